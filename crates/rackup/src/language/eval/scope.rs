//! Blocks, variables and constants.

use std::collections::HashMap;

use rack::http::Uri;

use super::{Evaluator, Role, host, operator};
use crate::language::plan::Stack;
use crate::language::problem::{Problem, Result, Span, WRITE_RUST};
use crate::language::syntax::{Block, Call, Expr, Node};
use crate::language::value::{Invocation, Kind, Value};

/// What a block is for, with what its statements have collected so far.
pub(super) enum Purpose {
    Stack(Stack),
    Settings(Vec<Invocation>),
    Warmup(Vec<Uri>),
    /// A lambda, which gives the `[status, headers, body]` of an app.
    Function,
    /// A `|user, password|` block.
    Predicate,
}

impl Purpose {
    pub(super) fn into_stack(self) -> Stack {
        if let Self::Stack(stack) = self { stack } else { Stack::default() }
    }
}

pub(super) struct Frame {
    pub(super) purpose: Purpose,
    /// Ruby would run this block after the rest of the file, whereas we run it at once.
    deferred: bool,
    locals: HashMap<String, Local>,
}

struct Local {
    value: Value,
    /// A deferred block has read it, so a new value would make us and Ruby disagree.
    captured: bool,
}

impl Frame {
    pub(super) fn new(purpose: Purpose) -> Self {
        Self { purpose, deferred: false, locals: HashMap::new() }
    }

    pub(super) fn deferred(purpose: Purpose) -> Self {
        Self { deferred: true, ..Self::new(purpose) }
    }

    fn define(&mut self, name: &str, value: Value) {
        self.locals.insert(name.into(), Local { value, captured: false });
    }
}

impl Evaluator<'_> {
    /// Runs a block, and gives what it collected and its last value.
    pub(super) fn enter(&mut self, mut frame: Frame, block: &Block) -> Result<(Purpose, Value)> {
        for (position, name) in block.params.iter().enumerate() {
            let kind = match frame.purpose {
                Purpose::Predicate => Kind::Credential(position),
                _ => Kind::Parameter(self.frames.len()),
            };
            frame.define(name, kind.at(block.span));
        }
        self.frames.push(frame);
        let last = self.statements(&block.body, block.span)?;
        Ok((self.leave(), last))
    }

    pub(super) fn leave(&mut self) -> Purpose {
        self.frames.pop().map_or(Purpose::Function, |frame| frame.purpose)
    }

    fn frame(&mut self) -> &mut Frame {
        self.frames.last_mut().expect("the file's own frame stays to the end")
    }

    pub(super) fn purpose(&mut self) -> &mut Purpose {
        &mut self.frame().purpose
    }

    fn local(&mut self, name: &str) -> Option<&mut Local> {
        self.frames.iter_mut().rev().find_map(|frame| frame.locals.get_mut(name))
    }

    pub(super) fn is_local(&mut self, name: &str) -> bool {
        self.local(name).is_some()
    }

    /// Whether Ruby would run this code for each request.
    pub(super) fn is_per_request(&self) -> bool {
        let per_request =
            |frame: &Frame| matches!(frame.purpose, Purpose::Function | Purpose::Predicate);
        self.frames.iter().any(per_request)
    }

    /// Whether the current code is in a deferred block, and `name` is defined outside that block.
    fn crosses_deferred_block(&self, name: &str) -> bool {
        let mut within =
            self.frames.iter().rev().take_while(|frame| !frame.locals.contains_key(name));
        within.any(|frame| frame.deferred)
    }

    pub(super) fn local_names(&self) -> impl Iterator<Item = &str> {
        self.frames.iter().flat_map(|frame| frame.locals.keys()).map(String::as_str)
    }

    /// Whether `expr` is the parameter of the innermost block.
    pub(super) fn is_own_parameter(&mut self, expr: &Expr) -> bool {
        let innermost = self.frames.len() - 1;
        local_name(expr).and_then(|name| self.local(name)).is_some_and(
            |local| matches!(local.value.kind, Kind::Parameter(depth) if depth == innermost),
        )
    }

    pub(super) fn variable(&mut self, name: &str, span: Span) -> Result<Value> {
        let deferred = self.crosses_deferred_block(name);
        for frame in self.frames.iter_mut().rev() {
            let Some(local) = frame.locals.get_mut(name) else { continue };
            if let (Kind::Parameter(_), Purpose::Function) = (&local.value.kind, &frame.purpose) {
                let message =
                    "an app in a config gives a fixed answer, and cannot read the request";
                return Err(Problem::new(message).help(WRITE_RUST));
            }
            local.captured |= deferred;
            let value = local.value.kind.clone().at(span);
            return self.charge_for(value);
        }
        Ok(Kind::Nil.at(span))
    }

    pub(super) fn constant(&mut self, name: &str, span: Span) -> Result<Value> {
        if let Some(value) = self.constants.get(name) {
            return self.charge_for(value.kind.clone().at(span));
        }
        if name == "File::RDONLY" {
            return Ok(Kind::string("r").at(span));
        }
        host::stream(name, span).map_or_else(|| self.named_app(name, span, &[], &None, span), Ok)
    }

    pub(super) fn is_constant(&self, name: &str) -> bool {
        self.constants.contains_key(name) || host::stream(name, Span::default()).is_some()
    }

    pub(super) fn unknown_constant(&self, name: &str) -> Problem {
        self.names.unknown(name, Role::App, self.constants.keys().map(String::as_str))
    }

    /// As in Ruby, a variable that is assigned in a branch not taken is nil.
    pub(super) fn declare_as_nil(&mut self, body: &[Expr]) {
        for statement in body {
            match &statement.node {
                Node::Assign { target, .. } => {
                    if let Some(name) = local_name(target).filter(|name| !self.is_local(name)) {
                        self.frame().define(name, Kind::Nil.at(target.span));
                    }
                }
                Node::If(branches, otherwise) => {
                    branches.iter().for_each(|(_, body)| self.declare_as_nil(body));
                    self.declare_as_nil(otherwise);
                }
                _ => {}
            }
        }
    }

    pub(super) fn assign(&mut self, target: &Expr, value: &Expr, if_unset: bool) -> Result<Value> {
        let is_new = match &target.node {
            Node::Constant(name) => !self.constants.contains_key(name),
            _ => local_name(target).is_some_and(|name| !self.is_local(name)),
        };
        if if_unset && !is_new {
            let current = self.value(target)?;
            if operator::is_truthy(&current)? {
                return Ok(current);
            }
        }
        let value = self.value(value)?;
        match (&target.node, local_name(target)) {
            (Node::Constant(name), _) if is_new => {
                self.constants.insert(name.clone(), value.clone());
            }
            (Node::Constant(name), _) => {
                return Err(Problem::new(format!("the constant `{name}` is set twice")));
            }
            (_, Some(name)) if !is_new && self.crosses_deferred_block(name) => {
                let problem =
                    Problem::new(format!("this block changes the outer variable `{name}`"));
                let help = "Ruby would run the block later, or for each request; use a new name";
                return Err(problem.at(target.span).help(help));
            }
            (_, Some(name)) => match self.local(name) {
                None => self.frame().define(name, value.clone()),
                Some(Local { captured: false, value: old }) => *old = value.clone(),
                Some(_) => {
                    let problem =
                        Problem::new(format!("`{name}` changes after a block has read it"));
                    let help =
                        "Ruby would run that block later and show it this value; use a new name";
                    return Err(problem.at(target.span).help(help));
                }
            },
            (Node::Call(call), _) => self.assign_member(call, value.clone(), target.span)?,
            _ => return Err(Problem::needs_ruby("this assignment", target.span)),
        }
        self.charge_for(value)
    }

    /// `receiver.name = value` and `receiver[key] = value`.
    fn assign_member(&mut self, call: &Call, value: Value, span: Span) -> Result<()> {
        if call.class() == Some("ENV") {
            let problem = Problem::new("a config cannot change `ENV`").at(span);
            return Err(problem.help("set the variable where rackup is started"));
        }
        let refusal = || Problem::needs_ruby("this assignment", span);
        let receiver = call.receiver.as_ref().ok_or_else(refusal)?;
        if !self.is_own_parameter(receiver) {
            // `file.sync = true` is accepted and ignored, because logs are written promptly anyway.
            let is_file = matches!(self.value(receiver)?.kind, Kind::File { .. });
            return if is_file && call.name == "sync" { Ok(()) } else { Err(refusal()) };
        }
        let name = match (&*call.name, &call.args[..]) {
            ("[]", [key]) => self.value(key)?.text()?.to_owned(),
            (name, []) => name.to_owned(),
            _ => return Err(refusal()),
        };
        let Purpose::Settings(settings) = self.purpose() else { return Err(refusal()) };
        settings.push(Invocation { name, span, args: vec![value], block: None });
        Ok(())
    }
}

fn local_name(expr: &Expr) -> Option<&str> {
    if let Node::Call(call) = &expr.node { call.bare_name() } else { None }
}
