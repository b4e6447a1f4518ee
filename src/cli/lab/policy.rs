//! States an instance of the workflow satisfiability problem as a policy, in a folder or in memory.
//! The policy's one purpose is achievable if and only if the instance is satisfiable.

use std::fs;
use std::path::Path;

use crate::cli::session::Result;
use crate::wsp::{Constraint, Instance};
use crate::{Budget, Fact, Notation, Policy};

/// The name of the policy's purpose, and of the purpose's workflow.
pub(super) const PURPOSE: &str = "flow";

struct Relation {
    name: &'static str,
    header: &'static str,
    rows: Vec<[String; 3]>,
}

pub(super) struct InstancePolicy {
    relations: [Relation; 5],
    /// An LTLf workflow, in which each step runs exactly once.
    workflow: String,
}

impl InstancePolicy {
    /// Fails if the instance has a kind of constraint that a policy cannot state.
    pub(super) fn of(instance: &Instance) -> Result<Self> {
        let task = |step: usize| format!("s{}", step + 1);
        let refuse = |kind: &str| {
            Err(format!("a policy cannot state {kind} constraints; leave out --policy").into())
        };
        let (mut rcp, mut sod, mut bod) = (Vec::new(), Vec::new(), Vec::new());
        for constraint in instance.constraints() {
            match constraint {
                Constraint::Authorisations { user, steps } => rcp.extend(
                    steps.iter().map(|&step| [format!("u{}", user + 1), "run".into(), task(step)]),
                ),
                Constraint::Separation(a, b) => sod.push([PURPOSE.into(), task(*a), task(*b)]),
                Constraint::Binding(a, b) => bod.push([PURPOSE.into(), task(*a), task(*b)]),
                Constraint::AtMost(..) => return refuse("At-most-k"),
                Constraint::AtLeast(..) => return refuse("At-least-k"),
                Constraint::OneTeam { .. } => return refuse("One-team"),
                Constraint::SuperUsers { .. } => return refuse("Super-users"),
                Constraint::Dependent { .. } => return refuse("Assignment-dependent"),
            }
        }
        let tasks = || (0..instance.steps()).map(task);
        let uses = tasks().map(|task| [task.clone(), "run".into(), task]).collect();
        let dcp = tasks().map(|task| [task, "*".into(), PURPOSE.into()]).collect();
        Ok(Self {
            relations: [
                Relation { name: "rcp", header: "subject,action,object", rows: rcp },
                Relation { name: "sod", header: "workflow,task1,task2", rows: sod },
                Relation { name: "bod", header: "workflow,task1,task2", rows: bod },
                Relation { name: "uses", header: "task,action,object", rows: uses },
                Relation { name: "dcp", header: "object,owner,purpose", rows: dcp },
            ],
            workflow: tasks()
                .map(|task| format!("F {task} & G({task} -> WX G !{task})\n"))
                .collect(),
        })
    }

    /// Writes the policy's files. Fails if the folder is not empty.
    pub(super) fn write(&self, folder: &Path) -> Result<()> {
        if fs::read_dir(folder).is_ok_and(|mut entries| entries.next().is_some()) {
            return Err("the folder is not empty; give a new one".into());
        }
        fs::create_dir_all(folder.join("workflows"))?;
        for Relation { name, header, rows } in &self.relations {
            let lines: String = rows.iter().map(|row| row.join(",") + "\n").collect();
            fs::write(folder.join(format!("{name}.csv")), format!("{header}\n{lines}"))?;
        }
        Ok(fs::write(folder.join(format!("workflows/{PURPOSE}.ltlf")), &self.workflow)?)
    }

    /// Builds the policy in memory.
    pub(super) fn build(&self, budget: Budget) -> crate::Result<Policy> {
        let facts = (self.relations.iter())
            .flat_map(|relation| relation.rows.iter().map(|row| Fact::new(relation.name, row)));
        let builder = Policy::builder().workflow(PURPOSE, Notation::Ltlf, &self.workflow);
        builder.facts(facts).budget(budget).build()
    }
}
