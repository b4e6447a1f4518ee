//! The access review, and tasks that are known without a workflow.

use wherefore::{Log, Policy, Request};

use crate::facts;

#[test]
fn an_open_world_knows_tasks_that_never_ran() {
    let log = Log::from_requests(&[Request::new("c", "ann", "enter", "", "w")]).unwrap();
    let build = |given: &str| {
        let base = "uses enter run e; rcp ann run *; dcp * * *";
        Policy::builder().facts(facts(base)).facts(facts(given)).open_world(&log).build()
    };
    for given in ["sod w enter pay; uses pay run p", "sod w enter G; group G pay; uses pay run p"] {
        assert_eq!(build(&format!("{given}; uses idle run i")).unwrap().warnings(), []);
    }
    assert!(build("sod w enter pay; group G pay").is_ok());
    assert!(build("sod w enter pya; uses pay run p").is_err());
    let unseen = build("sod v enter pay; uses pay run p; cont w enter").unwrap();
    assert!(unseen.warnings()[0].message.contains("no event of the log is for"));
}
