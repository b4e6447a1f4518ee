//! Random workflows over the model's tasks, in each notation.

use fastrand::Rng;
use itertools::Itertools;

use super::TASKS;
use crate::formulas::Formula;
use crate::pick;

pub(super) fn ltlf(rng: &mut Rng) -> String {
    (0..rng.usize(..=4)).map(|_| ltlf_line(rng)).join("\n")
}

fn ltlf_line(rng: &mut Rng) -> String {
    let patterns = [
        "F 1",
        "F(1 | 2)",
        "!1 W 2",
        "G(1 -> F 2)",
        "G(1 -> WX G !1)",
        "!(F 1 & F 2)",
        "F 1 <-> F 2",
        "F(1 & X F 1)",
        "G(1 -> X 2)",
        "F(1 & last)",
        "F 1 -> F 2",
    ];
    if rng.u8(..8) == 0 {
        return Formula::random(rng, &TASKS, 3).text();
    }
    fill(rng, &patterns)
}

pub(super) fn declare(rng: &mut Rng) -> String {
    let patterns = [
        "Init[1]",
        "End[1]",
        "Existence[1]",
        "Exactly[1]",
        "Choice[1, 2]",
        "Exclusive Choice[1, 2]",
        "Co-Existence[1, 2]",
        "Response[1, 2]",
        "Precedence[1, 2]",
        "Alternate Succession[1, 2]",
        "Chain Response[1, 2]",
        "Not Succession[1, 2]",
    ];
    (0..rng.usize(1..=4)).map(|_| fill(rng, &patterns)).join("\n")
}

/// One of the patterns, with two different tasks for its `1` and `2`.
fn fill(rng: &mut Rng, patterns: &[&str]) -> String {
    let mut tasks = TASKS;
    rng.shuffle(&mut tasks);
    pick(rng, patterns).replace('1', tasks[0]).replace('2', tasks[1])
}

/// Nested sequences, choices, parallel branches and loops, with each task once.
pub(super) fn bpmn(rng: &mut Rng) -> String {
    let mut tasks = TASKS;
    rng.shuffle(&mut tasks);
    let mut diagram = Diagram::default();
    let start = diagram.node("startEvent", "");
    let last = diagram.block(rng, start, &tasks);
    diagram.node_after(last, "endEvent", "");
    format!(
        "<definitions xmlns='http://www.omg.org/spec/BPMN/20100524/MODEL'>\
         <process id='main'>{}</process></definitions>",
        diagram.elements.concat()
    )
}

/// An element's id is its position.
#[derive(Default)]
struct Diagram {
    elements: Vec<String>,
}

impl Diagram {
    fn node(&mut self, tag: &str, name: &str) -> usize {
        let id = self.elements.len();
        self.elements.push(format!("<{tag} id='n{id}' name='{name}'/>"));
        id
    }

    fn flow(&mut self, from: usize, to: usize) {
        let id = self.elements.len();
        self.elements
            .push(format!("<sequenceFlow id='n{id}' sourceRef='n{from}' targetRef='n{to}'/>"));
    }

    fn node_after(&mut self, before: usize, tag: &str, name: &str) -> usize {
        let node = self.node(tag, name);
        self.flow(before, node);
        node
    }

    /// Draws the tasks after `before`, and returns the last node.
    fn block(&mut self, rng: &mut Rng, before: usize, tasks: &[&str]) -> usize {
        if let [task] = tasks {
            return self.node_after(before, "task", task);
        }
        let (left, right) = tasks.split_at(rng.usize(1..tasks.len()));
        match pick(rng, &["sequence", "sequence", "loop", "exclusiveGateway", "parallelGateway"]) {
            "sequence" => {
                let middle = self.block(rng, before, left);
                self.block(rng, middle, right)
            }
            "loop" => {
                let entry = self.node_after(before, "exclusiveGateway", "");
                let body = self.block(rng, entry, left);
                let exit = self.node_after(body, "exclusiveGateway", "");
                let rework = self.block(rng, exit, right);
                self.flow(rework, entry);
                exit
            }
            gateway => {
                let split = self.node_after(before, gateway, "");
                let join = self.node(gateway, "");
                for branch in [left, right] {
                    let last = self.block(rng, split, branch);
                    self.flow(last, join);
                }
                join
            }
        }
    }
}
