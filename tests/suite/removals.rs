//! A live removal that names no period, under later exports.

use std::fs;

use wherefore::{Change, Changed, Fact, Monitor, Policy, Request};

use crate::support::folder;

struct Site(tempfile::TempDir);

impl Site {
    /// Bo is on the staff until 2090.
    fn new() -> Self {
        let site = Self(folder(&[
            ("dcp.csv", "object,owner,purpose\n*,*,*\n"),
            ("uses.csv", "task,action,object\napprove,sign,doc\n"),
            ("role_grant.csv", "role,action,object\nstaff,sign,doc\n"),
            ("cont.csv", "workflow,task\nw,approve\n"),
        ]));
        site.export(&[2090]);
        site
    }

    /// Writes one row for bo for each year in which the role ends.
    fn export(&self, years: &[u32]) {
        let mut text = "subject,role,until\nann,staff,\n".to_owned();
        text.extend(years.iter().map(|year| format!("bo,staff,{year}-01-01\n")));
        fs::write(self.0.path().join("has_role.csv"), text).unwrap();
    }

    fn start(&self) -> Monitor {
        let policy = Policy::load(self.0.path()).unwrap();
        Monitor::with_journal(policy, self.0.path().join("journal")).unwrap()
    }

    fn reload(&self, monitor: &Monitor, years: &[u32]) -> Changed {
        self.export(years);
        monitor.reload().unwrap()
    }
}

fn role() -> Fact {
    Fact::new("has_role", ["bo", "staff"])
}

fn until(year: u32) -> Fact {
    role().valid(None, Some(format!("{year}-01-01").parse().unwrap()))
}

fn removing(fact: Fact) -> Change {
    Change::default().removing(fact)
}

fn bo_approves(monitor: &Monitor) -> bool {
    monitor.dry_run(&Request::new("1", "bo", "approve", "ola", "w")).unwrap().granted
}

fn retired(changed: &Changed) -> Vec<String> {
    let retired = changed.warnings.iter().filter(|it| it.code == Some("retired-change"));
    retired.map(ToString::to_string).collect()
}

#[test]
fn a_removal_holds_for_new_dates_across_reloads_restarts_and_compactions() {
    let site = Site::new();
    let monitor = site.start();
    monitor.change(&removing(role())).unwrap();
    assert_eq!(retired(&site.reload(&monitor, &[2091])), [""; 0]);
    assert_eq!(monitor.changes(), removing(until(2091)));
    assert!(!bo_approves(&monitor));
    drop(monitor);

    for year in [2092, 2093] {
        site.export(&[year, 2099]);
        let monitor = site.start();
        assert!(!bo_approves(&monitor));
        monitor.compact().unwrap();
    }
}

#[test]
fn a_short_export_retires_a_removal_with_a_warning() {
    let site = Site::new();
    let monitor = site.start();
    monitor.change(&removing(role())).unwrap();
    let warnings = retired(&site.reload(&monitor, &[]));
    assert!(warnings.len() == 1 && warnings[0].contains("remove has_role(bo, staff)"));
    assert_eq!(retired(&site.reload(&monitor, &[2090])), [""; 0]);
    assert!(bo_approves(&monitor));
    drop(monitor);
    assert!(bo_approves(&site.start()));
}

#[test]
fn what_a_later_export_brings_depends_on_the_changes_since() {
    let adding = |fact| Change::default().adding(fact);
    for (changes, is_granted) in [
        (vec![removing(until(2090))], true),
        (vec![removing(until(2090)), removing(role())], false),
        (vec![removing(role()), adding(until(2090))], true),
        (vec![removing(role()), adding(until(2091))], true),
        (vec![removing(role()).adding(until(2091))], true),
        (vec![adding(until(2091)), removing(role()).adding(until(2091))], true),
        (vec![removing(role()), adding(until(2091)), removing(until(2091))], false),
        (vec![removing(role()), adding(until(2091)), removing(role())], false),
    ] {
        let site = Site::new();
        let monitor = site.start();
        for change in &changes {
            monitor.change(change).unwrap();
        }
        monitor.compact().unwrap();
        drop(monitor);
        site.export(&[2091]);
        assert_eq!(bo_approves(&site.start()), is_granted, "{changes:?}");
    }
}

#[test]
fn a_removal_follows_its_row_to_another_name_of_the_person() {
    for removed in [role(), until(2090)] {
        let site = Site::new();
        let write = |file, text: &str| fs::write(site.0.path().join(file), text).unwrap();
        write("alias.csv", "account,subject\nbo2,bo\nbo3,bo\n");
        let mut monitor = site.start();
        monitor.change(&removing(removed.clone())).unwrap();
        let years = if removed == role() { [2091, 2092, 2093] } else { [2090; 3] };
        for (name, year) in ["bo2", "bo3", "bo"].into_iter().zip(years) {
            write(
                "has_role.csv",
                &format!("subject,role,until\nann,staff,\n{name},staff,{year}-01-01\n"),
            );
            assert_eq!(retired(&monitor.reload().unwrap()), [""; 0]);
            assert!(!bo_approves(&monitor), "{name}");
            let changes = monitor.changes();
            assert!(changes.remove.len() == 1 && changes.remove[0].names[0] == name);
            drop(monitor);
            monitor = site.start();
            assert_eq!(monitor.changes(), changes);
        }
        assert_eq!(retired(&site.reload(&monitor, &[])).len(), 1);
    }
}

#[test]
fn a_removal_leaves_a_shared_account_alone() {
    let site = Site::new();
    let write = |file, text: &str| fs::write(site.0.path().join(file), text).unwrap();
    write("alias.csv", "account,subject,from,until\nroot,bo,,2020-01-01\nroot,ann,2020-01-01,\n");
    let monitor = site.start();
    monitor.change(&removing(role())).unwrap();
    write("has_role.csv", "subject,role\nroot,staff\n");
    assert_eq!(retired(&monitor.reload().unwrap()).len(), 1);
    assert_eq!(monitor.changes(), Change::default());
}
