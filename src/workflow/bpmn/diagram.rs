//! What a BPMN file says, checked: its nodes, their flows, and the messages between them.

use foldhash::HashMap;

use super::element::{Element, unprefixed};
use super::trigger::{Trigger, are_linked, definitions, trigger};
use crate::error::{Diagnostic, Result};
use crate::limits;

/// Children of a process that have no bearing on the order of tasks.
#[rustfmt::skip]
const HARMLESS: &[&str] = &[
    "documentation", "extensionElements", "laneSet", "ioSpecification", "ioBinding", "property",
    "dataObject", "dataObjectReference", "dataStoreReference", "dataInputAssociation",
    "dataOutputAssociation", "textAnnotation", "association", "group", "auditing", "monitoring",
    "incoming", "outgoing", "categoryValueRef", "supportedInterfaceRef", "supports", "resourceRole",
    "performer", "humanPerformer", "potentialOwner", "correlationSubscription",
    "standardLoopCharacteristics", "multiInstanceLoopCharacteristics",
];
#[rustfmt::skip]
const TASKS: &[&str] = &[
    "task", "userTask", "serviceTask", "sendTask", "receiveTask", "manualTask", "scriptTask",
    "businessRuleTask",
];

pub(super) const QUANTITIES: [&str; 2] = ["startQuantity", "completionQuantity"];

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Process,
    Task,
    SubProcess,
    EventSubProcess,
    Call,
    Exclusive,
    Parallel,
    Inclusive,
    Start,
    Catch,
    Throw,
    End,
    Boundary,
}

impl Kind {
    pub(super) fn is_activity(self) -> bool {
        matches!(self, Self::Task | Self::SubProcess | Self::EventSubProcess | Self::Call)
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Condition {
    Always,
    Maybe,
    Default,
}

pub(super) struct Flow {
    pub(super) target: usize,
    pub(super) condition: Condition,
}

pub(super) struct Node<'a> {
    pub(super) element: Element<'a>,
    pub(super) kind: Kind,
    pub(super) trigger: Trigger<'a>,
    pub(super) parent: Option<usize>,
    pub(super) children: Vec<usize>,
    pub(super) incoming: Vec<usize>,
    pub(super) outgoing: Vec<usize>,
    pub(super) boundaries: Vec<usize>,
    /// The process that it calls, if that is in the file and has content.
    pub(super) called: Option<usize>,
    /// The nodes that it sends a message or signal to.
    pub(super) sends: Vec<usize>,
    /// It waits for a message or signal that comes from within the diagram.
    pub(super) receives: bool,
    /// It is a way into its process: a start event, or what waits for an instantiating message.
    pub(super) starts: bool,
}

pub(super) struct Diagram<'a> {
    pub(super) nodes: Vec<Node<'a>>,
    pub(super) flows: Vec<Flow>,
    /// The processes that run by themselves, not only when called.
    pub(super) pools: Vec<usize>,
    by_id: HashMap<&'a str, usize>,
}

impl<'a> Diagram<'a> {
    pub(super) fn read(
        file: &'a str,
        document: &'a roxmltree::Document<'a>,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<Self> {
        let root = Element { file, xml: document.root_element() };
        if root.tag() != "definitions" {
            return Err(root.refuse("is not the `definitions` of a BPMN 2.0 file"));
        } else if let Some(choreography) = root.child("choreography") {
            return Err(choreography.refuse("is not supported").help("draw the parties as pools"));
        }
        let mut diagram = Self {
            nodes: Vec::new(),
            flows: Vec::new(),
            pools: Vec::new(),
            by_id: HashMap::default(),
        };
        for process in root.children().filter(|child| child.tag() == "process") {
            diagram.add(process, Kind::Process, None, 0)?;
        }
        for index in 0..diagram.nodes.len() {
            let element = diagram.nodes[index].element;
            let called = diagram
                .find(element, "calledElement")
                .or_else(|| diagram.find(element.extension("calledElement")?, "processId"));
            diagram.nodes[index].called = called.filter(|&process| diagram.has_content(process));
        }
        let collaboration: Vec<_> = root
            .children()
            .filter(|c| c.tag() == "collaboration")
            .flat_map(Element::children)
            .collect();
        diagram.connect_messages(&collaboration, warnings)?;
        diagram.mark_instantiating();
        let processes = (0..diagram.nodes.len()).filter(|&node| diagram.has_content(node));
        diagram.pools = processes.filter(|&process| diagram.runs_uncalled(process)).collect();
        if diagram.pools.is_empty() {
            return Err(root.refuse("has no process that can start"));
        }
        Ok(diagram)
    }

    pub(super) fn has_content(&self, process: usize) -> bool {
        self.nodes[process].kind == Kind::Process && !self.nodes[process].children.is_empty()
    }

    /// Whether another process calls this one.
    pub(super) fn is_called(&self, process: usize) -> bool {
        self.nodes
            .iter()
            .any(|node| node.called == Some(process) && self.process_of(node) != process)
    }

    /// A start event with no trigger. A call enters by these, if there are any.
    pub(super) fn is_plain_start(&self, node: usize) -> bool {
        let Node { kind, element, receives, .. } = self.nodes[node];
        kind == Kind::Start && !receives && definitions(element).is_ok_and(|all| all.is_empty())
    }

    /// A process that is called runs otherwise only if a message has its own way into it.
    fn runs_uncalled(&self, process: usize) -> bool {
        let children = &self.nodes[process].children;
        let is_told = children.iter().any(|&c| self.nodes[c].starts && self.nodes[c].receives);
        !self.is_called(process) || is_told && children.iter().any(|&c| self.is_plain_start(c))
    }

    /// Makes an instantiating receive task, and what follows an instantiating gateway, ways in.
    fn mark_instantiating(&mut self) {
        for index in 0..self.nodes.len() {
            for way in self.instantiated_by(index) {
                self.nodes[way].starts = true;
            }
        }
    }

    /// The ways into its process that a node's `instantiate` makes.
    pub(super) fn instantiated_by(&self, index: usize) -> Vec<usize> {
        let node = &self.nodes[index];
        let is_outermost =
            node.parent.is_some_and(|parent| self.nodes[parent].kind == Kind::Process);
        if node.element.flag("instantiate") != Some(true)
            || !node.incoming.is_empty()
            || !is_outermost
        {
            return Vec::new();
        }
        let targets = node.outgoing.iter().map(|&flow| self.flows[flow].target);
        let only_waits = |target: usize| {
            let target = &self.nodes[target];
            target.incoming.len() == 1 && matches!(target.kind, Kind::Catch | Kind::Task)
        };
        match node.element.tag() {
            "receiveTask" => vec![index],
            "eventBasedGateway" if targets.clone().all(only_waits) => targets.collect(),
            _ => Vec::new(),
        }
    }

    /// Whether a sub-process or called process has anything in it that bears on order.
    pub(super) fn has_substance(&self, container: usize) -> bool {
        self.nodes[container].children.iter().map(|&child| &self.nodes[child]).any(|node| {
            let throws_out = matches!(
                node.trigger,
                Trigger::Error(_) | Trigger::Escalation(_) | Trigger::Cancel
            );
            node.kind.is_activity() || throws_out || node.receives || !node.sends.is_empty()
        })
    }

    /// Each inclusive gateway that has a default flow, with that flow.
    pub(super) fn inclusive_defaults(&self) -> Vec<(usize, usize)> {
        let gateways =
            self.nodes.iter().enumerate().filter(|(_, node)| node.kind == Kind::Inclusive);
        let flows =
            gateways.flat_map(|(index, node)| node.outgoing.iter().map(move |&flow| (index, flow)));
        flows.filter(|&(_, flow)| self.flows[flow].condition == Condition::Default).collect()
    }

    pub(super) fn find(&self, element: Element<'a>, attribute: &str) -> Option<usize> {
        let exact = element.attribute(attribute).and_then(|id| self.by_id.get(id.trim()));
        exact.or_else(|| self.by_id.get(element.reference(attribute)?)).copied()
    }

    pub(super) fn process_of(&self, node: &Node) -> usize {
        std::iter::successors(node.parent, |&parent| self.nodes[parent].parent)
            .last()
            .unwrap_or(usize::MAX)
    }

    fn add(
        &mut self,
        element: Element<'a>,
        kind: Kind,
        parent: Option<usize>,
        depth: usize,
    ) -> Result<usize> {
        let index = self.nodes.len();
        if depth > limits::DIAGRAM_NESTING || index > limits::MOVES {
            return Err(element.past_limit(&format!(
                "is past the limit of {} levels or {} elements",
                limits::DIAGRAM_NESTING,
                limits::MOVES
            )));
        } else if !element.id().is_empty() && self.by_id.insert(element.id(), index).is_some() {
            return Err(element.refuse("has the id of another element"));
        }
        let (children, incoming, outgoing, boundaries, sends) = Default::default();
        let trigger = trigger(element)?;
        self.nodes.push(Node {
            element,
            kind,
            trigger,
            parent,
            children,
            incoming,
            outgoing,
            boundaries,
            called: None,
            sends,
            receives: false,
            starts: kind == Kind::Start,
        });
        if !matches!(kind, Kind::Process | Kind::SubProcess | Kind::EventSubProcess) {
            return Ok(index);
        }
        for child in element
            .children()
            .filter(|child| child.tag() != "sequenceFlow" && !HARMLESS.contains(&child.tag()))
        {
            let child = self.add(child, kind_of(child)?, Some(index), depth + 1)?;
            self.nodes[index].children.push(child);
        }
        self.connect_flows(index)?;
        Ok(index)
    }

    fn connect_flows(&mut self, container: usize) -> Result<()> {
        let sibling = |this: &Self, element, attribute: &str| {
            let node = this
                .find(element, attribute)
                .filter(|&node| this.nodes[node].parent == Some(container));
            node.ok_or_else(|| element.loose(attribute, "the same process"))
        };
        for flow in
            self.nodes[container].element.children().filter(|child| child.tag() == "sequenceFlow")
        {
            let (from, to) = (sibling(self, flow, "sourceRef")?, sibling(self, flow, "targetRef")?);
            let (source, target) = (&self.nodes[from], &self.nodes[to]);
            if matches!(source.kind, Kind::End | Kind::EventSubProcess)
                || matches!(target.kind, Kind::Start | Kind::Boundary | Kind::EventSubProcess)
            {
                return Err(flow.refuse(&format!(
                    "cannot lead from a {} to a {}",
                    source.element.tag(),
                    target.element.tag()
                )));
            }
            let condition = match source.kind {
                _ if source.element.reference("default") == unprefixed(flow.id())
                    && !flow.id().is_empty() =>
                {
                    Condition::Default
                }
                Kind::Inclusive => Condition::Maybe,
                _ if flow.child("conditionExpression").is_some() => Condition::Maybe,
                _ => Condition::Always,
            };
            self.connect(from, to, condition);
        }
        let children = self.nodes[container].children.clone();
        for &child in &children {
            let Node { element, kind, trigger, .. } = self.nodes[child];
            if kind == Kind::Boundary {
                let host = sibling(self, element, "attachedToRef")?;
                if !matches!(self.nodes[host].kind, Kind::Task | Kind::SubProcess | Kind::Call) {
                    return Err(element.refuse("is not attached to an activity"));
                }
                self.nodes[host].boundaries.push(child);
            } else if let (Kind::Throw | Kind::End, Trigger::Link(_)) = (kind, trigger) {
                let target = self.link_target(child, &children)?;
                self.connect(child, target, Condition::Always);
            }
        }
        Ok(())
    }

    /// The catching link that a throwing one refers to, or else the one of the same name.
    fn link_target(&self, throw: usize, siblings: &[usize]) -> Result<usize> {
        let Node { element, trigger, .. } = self.nodes[throw];
        let catches = |fits: &dyn Fn(&Node) -> bool| -> Vec<usize> {
            let is_link =
                |node: &Node| node.kind == Kind::Catch && matches!(node.trigger, Trigger::Link(_));
            siblings
                .iter()
                .copied()
                .filter(|&c| is_link(&self.nodes[c]) && fits(&self.nodes[c]))
                .collect()
        };
        let mut targets = catches(&|catch| are_linked(element, catch.element));
        if targets.is_empty() {
            targets = catches(&|catch| catch.trigger == trigger);
        }
        match targets[..] {
            [target] => Ok(target),
            [] => Err(element.refuse("links to no catching event of the same name")),
            _ => Err(element
                .refuse("links to several catching events")
                .help("give each a name of its own")),
        }
    }

    fn connect(&mut self, from: usize, to: usize, condition: Condition) {
        self.nodes[from].outgoing.push(self.flows.len());
        self.nodes[to].incoming.push(self.flows.len());
        self.flows.push(Flow { target: to, condition });
    }
}

fn kind_of(element: Element) -> Result<Kind> {
    for name in QUANTITIES {
        let is_one = element.number(name).is_some_and(|count| count == 0.0 || count == 1.0);
        if element.attribute(name).is_some() && !is_one {
            return Err(
                element.refuse(&format!("has a {name} other than 1, which is not supported"))
            );
        }
    }
    if element.flag("isForCompensation") == Some(true) {
        return Err(element.refuse("is for compensation, which is not supported"));
    } else if element.flag("parallelMultiple") == Some(true)
        || element
            .attribute("eventGatewayType")
            .is_some_and(|kind| kind.trim().eq_ignore_ascii_case("parallel"))
    {
        return Err(element.refuse("waits for several events at once, which is not supported"));
    }
    Ok(match element.tag() {
        tag if TASKS.contains(&tag) => Kind::Task,
        "subProcess" if element.flag("triggeredByEvent") == Some(true) => Kind::EventSubProcess,
        "subProcess" | "transaction" => Kind::SubProcess,
        "callActivity" => Kind::Call,
        "exclusiveGateway" | "eventBasedGateway" => Kind::Exclusive,
        "parallelGateway" => Kind::Parallel,
        "inclusiveGateway" => Kind::Inclusive,
        "startEvent" => Kind::Start,
        "intermediateCatchEvent" => Kind::Catch,
        "intermediateThrowEvent" => Kind::Throw,
        "endEvent" => Kind::End,
        "boundaryEvent" => Kind::Boundary,
        _ => {
            return Err(element
                .refuse("is not supported")
                .help("redraw it with exclusive, parallel or inclusive gateways"));
        }
    })
}
