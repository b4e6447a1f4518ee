//! `init` takes exports to a first audit.

use std::fs;

use tempfile::TempDir;

use crate::support::{folder, path, run};

struct Started(TempDir);

impl Started {
    fn new(files: &[(&str, &str)]) -> Self {
        let started = Self(folder(files));
        let paths: Vec<String> = files.iter().map(|(name, _)| started.path(name)).collect();
        let paths: Vec<&str> = paths.iter().map(String::as_str).collect();
        let ran = run(&[&["init", &started.path("policy")], &paths[..]].concat());
        assert_eq!(ran.status, 0, "{}", ran.err);
        started
    }

    fn path(&self, name: &str) -> String {
        path(&self.0.path().join(name)).to_owned()
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(&format!("policy/{name}"))).unwrap()
    }

    fn write(&self, name: &str, text: &str) {
        fs::write(self.path(&format!("policy/{name}")), text).unwrap();
    }

    fn findings(&self, log: &str) -> Vec<Vec<String>> {
        let ran = run(&["audit", &self.path("policy"), &self.path(log), "--format", "csv"]);
        assert!(ran.status < 2, "{}", ran.err);
        ran.rows(&["case", "kind", "time"])
    }
}

#[test]
fn a_wide_table_gets_an_entry_for_each_step() {
    let table = "Invoices,,,,,\n\
        Company,Invoice,created_by,created_at,ApprovedBy,Approval date\n\
        DE,1,ANN,2026-01-02,ann,2026-01-03\n\
        FR,1,bo,2026-01-02,ann,2026-01-04\n\
        FR,2,bo,2026-01-05,,\n";
    let started = Started::new(&[("t.csv", table)]);
    assert_eq!(started.read("sod.csv"), "workflow,task1,task2\n");
    started.write("sod.csv", "workflow,task1,task2\nprocess,created,approved\n");
    assert_eq!(started.findings("t.csv"), [["DE/1", "sod", "2026-01-03T00:00:00Z"]]);
}

#[test]
fn a_split_time_is_joined_and_its_order_is_a_marked_guess() {
    let log =
        "BELNR;USNAM;TCODE;CPUDT;CPUTM\n1;a;X;01.02.2026;09:00:00\n1;a;Y;01.02.2026;10:30:00\n";
    let started = Started::new(&[("t.csv", log)]);
    assert!(started.read("wherefore.toml").contains("else write month-first"));
    started.write("sod.csv", "workflow,task1,task2\nprocess,X,Y\n");
    assert_eq!(started.findings("t.csv"), [["1", "sod", "2026-02-01T10:30:00Z"]]);
}

#[test]
fn exports_of_facts_become_sources() {
    let started = Started::new(&[
        (
            "reads.csv",
            "ts,user,action,patient,purpose\n2026-01-05,a,view,p,care\n2026-01-07,a,view,p,care\n",
        ),
        ("members.csv", "UNAME,AGR_NAME,TO_DAT\na,nurse,2026-01-07\n"),
        ("grants.csv", "role,privilege,table\nnurse,read,chart\n"),
        (
            "choices.csv",
            "patient,category,purpose,choice,changed_at\n\
            p,chart,care,opt_in,2026-01-01\np,chart,care,opt_out,2026-01-06\n",
        ),
    ]);
    started.write("uses.csv", "task,action,object\nview,read,chart\n");
    let findings = started.findings("reads.csv");
    assert_eq!(findings.len(), 1);
    assert_eq!(findings[0][1..], ["no-consent", "2026-01-07T00:00:00Z"]);
}

#[test]
fn lanes_become_roles_and_data_objects_uses() {
    let diagram = r#"<definitions xmlns="http://www.omg.org/spec/BPMN/20100524/MODEL"><process id="p">
        <laneSet><lane name="Clerk, senior"><flowNodeRef>t</flowNodeRef></lane></laneSet>
        <dataObject id="d" name="Bill"/><dataObjectReference id="r" dataObjectRef="d"/>
        <startEvent id="s"/><endEvent id="e"/>
        <task id="t" name="Pay"><dataInputAssociation><sourceRef>r</sourceRef></dataInputAssociation></task>
        <sequenceFlow id="f" sourceRef="s" targetRef="t"/><sequenceFlow id="g" sourceRef="t" targetRef="e"/>
        </process></definitions>"#;
    let log = "case,user,task,time\n1,a,Pay,2026-01-01\n2,b,Pay,2026-01-02\n";
    let started = Started::new(&[("pay.bpmn", diagram), ("t.csv", log)]);
    assert_eq!(started.read("workflows/pay.bpmn"), diagram);
    assert!(started.read("uses.csv").contains("Pay,read,Bill,guess"));
    started.write("has_role.csv", "subject,role\na,\"Clerk, senior\"\n");
    assert_eq!(started.findings("t.csv"), [["2", "no-permission", "2026-01-02T00:00:00Z"]]);
}

#[test]
fn odd_text_is_escaped_and_nothing_is_overwritten() {
    let table = "id,\"a\"\"\\\u{7f}\n[x] by\",paid by\n1,ann,bo\n";
    let started = Started::new(&[("t.csv", table)]);
    assert!(started.findings("t.csv").is_empty());
    let edited = started.read("wherefore.toml") + "# mine\n";
    started.write("wherefore.toml", &edited);
    let again = run(&["init", &started.path("policy"), &started.path("t.csv")]);
    assert!(again.out.contains("was not written") && !again.out.contains("Wrote"));
    assert_eq!(started.read("wherefore.toml"), edited);
}
