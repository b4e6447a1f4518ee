//! What a BPMN file says, checked: its nodes, their flows, and the messages between them.

use foldhash::HashMap;

use super::element::{Element, unprefixed};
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

/// What an event throws or waits for. The text tells events of one kind apart.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Trigger<'a> {
    /// None, or one from outside the diagram.
    Free {
        repeats: bool,
    },
    Message(Option<&'a str>),
    Signal(Option<&'a str>),
    Link(&'a str),
    Error(Option<&'a str>),
    Escalation(Option<&'a str>),
    Cancel,
    Terminate,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Condition {
    Always,
    Maybe,
    Default,
}

pub(super) struct Flow {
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
            diagram.add(process, Kind::Process, None, (root, 0))?;
        }
        let has_content = |nodes: &[Node], node: usize| {
            nodes[node].kind == Kind::Process && !nodes[node].children.is_empty()
        };
        for index in 0..diagram.nodes.len() {
            let element = diagram.nodes[index].element;
            let called = diagram
                .find(element, "calledElement")
                .or_else(|| diagram.find(element.extension("calledElement")?, "processId"));
            diagram.nodes[index].called =
                called.filter(|&process| has_content(&diagram.nodes, process));
        }
        let collaboration: Vec<_> = root
            .children()
            .filter(|c| c.tag() == "collaboration")
            .flat_map(Element::children)
            .collect();
        let drawn: Vec<usize> =
            collaboration.iter().filter_map(|&pool| diagram.find(pool, "processRef")).collect();
        let is_called = |process| {
            diagram
                .nodes
                .iter()
                .any(|n| n.called == Some(process) && diagram.process_of(n) != process)
        };
        let processes = (0..diagram.nodes.len()).filter(|&node| has_content(&diagram.nodes, node));
        diagram.pools =
            processes.filter(|process| drawn.contains(process) || !is_called(*process)).collect();
        if diagram.pools.is_empty() {
            return Err(root.refuse("has no process that can start"));
        }
        diagram.connect_messages(&collaboration, warnings)?;
        Ok(diagram)
    }

    /// Each inclusive gateway that has a default flow, with that flow.
    pub(super) fn inclusive_defaults(&self) -> Vec<(usize, usize)> {
        let gateways =
            self.nodes.iter().enumerate().filter(|(_, node)| node.kind == Kind::Inclusive);
        let flows =
            gateways.flat_map(|(index, node)| node.outgoing.iter().map(move |&flow| (index, flow)));
        flows.filter(|&(_, flow)| self.flows[flow].condition == Condition::Default).collect()
    }

    fn find(&self, element: Element<'a>, attribute: &str) -> Option<usize> {
        let exact = element.xml.attribute(attribute).and_then(|id| self.by_id.get(id.trim()));
        exact.or_else(|| self.by_id.get(element.reference(attribute)?)).copied()
    }

    fn process_of(&self, node: &Node) -> usize {
        std::iter::successors(node.parent, |&parent| self.nodes[parent].parent)
            .last()
            .unwrap_or(usize::MAX)
    }

    fn add(
        &mut self,
        element: Element<'a>,
        kind: Kind,
        parent: Option<usize>,
        (root, depth): (Element<'a>, usize),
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
        let trigger = trigger(element, root)?;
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
        });
        if !matches!(kind, Kind::Process | Kind::SubProcess | Kind::EventSubProcess) {
            return Ok(index);
        }
        for child in element
            .children()
            .filter(|child| child.tag() != "sequenceFlow" && !HARMLESS.contains(&child.tag()))
        {
            let child = self.add(child, kind_of(child)?, Some(index), (root, depth + 1))?;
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
            node.ok_or_else(|| {
                element.refuse(&format!("has a {attribute} that is not in the same process"))
            })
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
                let catches = |&&other: &&usize| {
                    self.nodes[other].kind == Kind::Catch && self.nodes[other].trigger == trigger
                };
                let target = children
                    .iter()
                    .find(catches)
                    .ok_or_else(|| element.refuse("links to no catching event of the same name"))?;
                self.connect(child, *target, Condition::Always);
            }
        }
        Ok(())
    }

    fn connect(&mut self, from: usize, to: usize, condition: Condition) {
        self.nodes[from].outgoing.push(self.flows.len());
        self.nodes[to].incoming.push(self.flows.len());
        self.flows.push(Flow { condition });
    }

    /// Follows message flows, and joins the events that name the same signal or message.
    fn connect_messages(
        &mut self,
        collaboration: &[Element<'a>],
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<()> {
        let (mut links, mut from_outside) = (Vec::new(), Vec::new());
        for &flow in collaboration.iter().filter(|child| child.tag() == "messageFlow") {
            let pool = |attribute| {
                collaboration.iter().find(|pool| unprefixed(pool.id()) == flow.reference(attribute))
            };
            let is_border = |attribute| {
                let process = pool(attribute).and_then(|&pool| self.find(pool, "processRef"));
                process
                    .or_else(|| self.find(flow, attribute))
                    .is_some_and(|p| self.pools.contains(&p))
            };
            if is_border("sourceRef") || is_border("targetRef") {
                warnings.push(flow.warning(
                    "stops at the border of a pool, so it does not order that pool's tasks",
                ));
            }
            let end = |attribute| match self
                .find(flow, attribute)
                .map(|node| (node, self.nodes[node].kind))
            {
                Some((_, Kind::Exclusive | Kind::Parallel | Kind::Inclusive)) => {
                    Err(flow.refuse("cannot end at a gateway"))
                }
                Some((node, kind)) => Ok((kind != Kind::Process).then_some(node)),
                None if pool(attribute).is_some() => Ok(None),
                None => Err(flow.refuse(&format!("has a {attribute} that is not in the file"))),
            };
            match (end("sourceRef")?, end("targetRef")?) {
                (Some(from), Some(to)) => links.push((from, to)),
                (_, to) => from_outside.extend(to),
            }
        }
        let named = |node: &&Node| {
            matches!(node.trigger, Trigger::Signal(Some(_)) | Trigger::Message(Some(_)))
        };
        let events: Vec<(usize, &Node)> =
            self.nodes.iter().enumerate().filter(|(_, node)| named(node)).collect();
        let throws = |node: &Node| matches!(node.kind, Kind::Throw | Kind::End);
        for &(to, catch) in events.iter().filter(|(_, node)| !throws(node)) {
            let drawn = links.iter().any(|&(_, other)| other == to);
            let heard = |throw: &Node| {
                matches!(catch.trigger, Trigger::Signal(_))
                    || self.process_of(throw) != self.process_of(catch)
            };
            let throwers = events.iter().filter(|(_, node)| {
                !drawn && throws(node) && node.trigger == catch.trigger && heard(node)
            });
            links.extend(throwers.map(|&(from, _)| (from, to)));
        }
        for (from, to) in links.into_iter().filter(|(_, to)| !from_outside.contains(to)) {
            self.nodes[from].sends.push(to);
            self.nodes[to].receives = true;
        }
        Ok(())
    }
}

fn kind_of(element: Element) -> Result<Kind> {
    for name in ["startQuantity", "completionQuantity"] {
        if element.xml.attribute(name).is_some_and(|value| value.trim() != "1") {
            return Err(
                element.refuse(&format!("has a {name} other than 1, which is not supported"))
            );
        }
    }
    if element.flag("isForCompensation") == Some(true) {
        return Err(element.refuse("is for compensation, which is not supported"));
    } else if element.flag("parallelMultiple") == Some(true)
        || element.xml.attribute("eventGatewayType") == Some("Parallel")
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

fn trigger<'a>(event: Element<'a>, root: Element<'a>) -> Result<Trigger<'a>> {
    let mut triggers = Vec::new();
    for child in event.children() {
        let definition = match child.tag() {
            "eventDefinitionRef" => {
                let shared = root
                    .children()
                    .find(|other| unprefixed(other.id()) == unprefixed(child.text()));
                shared.ok_or_else(|| {
                    event.refuse("refers to an event definition that is not in the file")
                })?
            }
            _ => child,
        };
        // Two declarations with one code are one error. Without a code, the id tells them apart.
        let identity = |reference, code: &str| {
            let id = definition.reference(reference)?;
            let declared = root.children().find(|other| unprefixed(other.id()) == Some(id));
            let code = declared.and_then(|declared| declared.xml.attribute(code)).map(str::trim);
            code.filter(|code| !code.is_empty()).or(Some(id))
        };
        triggers.push(match definition.tag().strip_suffix("EventDefinition") {
            None => continue,
            Some("timer") => Trigger::Free { repeats: definition.child("timeCycle").is_some() },
            Some("conditional") => Trigger::Free { repeats: true },
            Some("message") => Trigger::Message(definition.reference("messageRef")),
            Some("signal") => Trigger::Signal(identity("signalRef", "name")),
            Some("link") => {
                let names = [definition, event]
                    .map(|element| element.xml.attribute("name").unwrap_or_default().trim());
                Trigger::Link(if names[0].is_empty() { names[1] } else { names[0] })
            }
            Some("error") => Trigger::Error(identity("errorRef", "errorCode")),
            Some("escalation") => Trigger::Escalation(identity("escalationRef", "escalationCode")),
            Some("cancel") => Trigger::Cancel,
            Some("terminate") => Trigger::Terminate,
            Some(_) => {
                return Err(
                    event.refuse(&format!("has a {}, which is not supported", definition.tag()))
                );
            }
        });
    }
    match triggers[..] {
        [] => Ok(Trigger::Free { repeats: false }),
        [only] => Ok(only),
        _ if triggers
            .iter()
            .all(|t| matches!(t, Trigger::Free { .. } | Trigger::Message(None))) =>
        {
            Ok(Trigger::Free { repeats: true })
        }
        _ => Err(event
            .refuse("has several event definitions, which is not supported")
            .help("draw one event for each")),
    }
}
