//! Blocks, variables and constants.

use std::collections::HashMap;

use rack::http::Uri;

use super::{Evaluator, host, operator};
use crate::language::plan::Stack;
use crate::language::problem::{MOUNT_RUBY, Problem, Result, Span};
use crate::language::syntax::{Block, Call, Expr, Node};
use crate::language::value::{Invocation, Kind, Value};

const RUNS_LATER: &str = "Ruby would run that block later and show it this value; use a new name";

/// What a block is for, with what its statements have collected so far.
pub(super) enum Purpose {
    Stack(Stack),
    Settings(Vec<Invocation>),
    Warmup(Vec<Uri>),
    /// A lambda, which gives the `[status, headers, body]` of an app.
    Function,
    /// A `|user, password|` block.
    Predicate,
    /// The block of `ENV.fetch`, with the name that is not set. Its statements add to the block
    /// around it.
    Default(Value),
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
    /// The latest expression whose variables were declared ahead of time.
    declared: Span,
}

struct Local {
    value: Value,
    /// A deferred block has read it, so a new value would make us and Ruby disagree.
    captured: bool,
    /// Ruby would have set it for some credentials and not for others.
    in_doubt: bool,
    /// Its first value is being computed.
    pending: bool,
    /// Where it is first assigned. A block that comes earlier has its own variable of this name.
    start: usize,
}

impl Local {
    fn new(value: Value, start: usize) -> Self {
        Self { value, captured: false, in_doubt: false, pending: false, start }
    }
}

impl Frame {
    pub(super) fn new(purpose: Purpose) -> Self {
        Self { purpose, deferred: false, locals: HashMap::new(), declared: Span::default() }
    }

    pub(super) fn deferred(purpose: Purpose) -> Self {
        Self { deferred: true, ..Self::new(purpose) }
    }

    /// Gives the parameters their values. `depth` is that of this frame.
    fn bind(&mut self, block: &Block, depth: usize) -> Result<()> {
        let args = match &self.purpose {
            Purpose::Predicate => vec![Kind::Credential(0), Kind::Credential(1)],
            Purpose::Default(name) => vec![name.kind.clone()],
            // None of them may be read, however the request is spread over them.
            Purpose::Function => vec![Kind::Parameter(depth); block.params.len()],
            _ => vec![Kind::Parameter(depth)],
        };
        let spare = (args.len() + 1).saturating_sub(block.params.len());
        let mut args = args.into_iter().map(|kind| kind.at(block.span));
        for param in &block.params {
            let name = param.trim_start_matches('*');
            let value = if name == param || matches!(self.purpose, Purpose::Function) {
                args.next().unwrap_or(Kind::Nil.at(block.span))
            } else {
                Kind::Array(args.by_ref().take(spare).collect()).at(block.span)
            };
            if self.locals.contains_key(name) && !name.starts_with('_') {
                let message = format!("this block has two parameters called `{name}`");
                return Err(Problem::new(message).at(block.span));
            }
            self.locals.entry(name.into()).or_insert(Local::new(value, 0));
        }
        Ok(())
    }
}

impl Evaluator<'_> {
    /// Runs a block, and gives what it collected and its last value.
    pub(super) fn enter(&mut self, mut frame: Frame, block: &Block) -> Result<(Purpose, Value)> {
        frame.bind(block, self.frames.len())?;
        self.frames.push(frame);
        let last = self.statements(&block.body, block.span);
        let purpose = self.leave();
        Ok((purpose, last?))
    }

    pub(super) fn leave(&mut self) -> Purpose {
        self.frames.pop().map_or(Purpose::Function, |frame| frame.purpose)
    }

    fn frame(&mut self) -> &mut Frame {
        self.frames.last_mut().expect("the file's own frame stays to the end")
    }

    /// The depth of the block that statements add to.
    fn collecting_depth(&self) -> usize {
        let collects = |frame: &Frame| !matches!(frame.purpose, Purpose::Default(_));
        self.frames.iter().rposition(collects).unwrap_or(0)
    }

    pub(super) fn purpose(&mut self) -> &mut Purpose {
        let depth = self.collecting_depth();
        &mut self.frames[depth].purpose
    }

    fn local(&mut self, name: &str) -> Option<&mut Local> {
        self.frames.iter_mut().rev().find_map(|frame| frame.locals.get_mut(name))
    }

    pub(super) fn is_local(&mut self, name: &str) -> bool {
        self.local(name).is_some() || self.refusals.is_unsettled(name)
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
        let innermost = self.collecting_depth();
        local_name(expr).and_then(|name| self.local(name)).is_some_and(
            |local| matches!(local.value.kind, Kind::Parameter(depth) if depth == innermost),
        )
    }

    pub(super) fn variable(&mut self, name: &str, span: Span) -> Result<Value> {
        self.check_settled(name, span)?;
        let deferred = self.crosses_deferred_block(name);
        for frame in self.frames.iter_mut().rev() {
            let Some(local) = frame.locals.get_mut(name) else { continue };
            if let (Kind::Parameter(_), Purpose::Function) = (&local.value.kind, &frame.purpose) {
                let message =
                    "an app in a config gives a fixed answer, and cannot read the request";
                return Err(Problem::new(message).help(MOUNT_RUBY).for_ruby());
            }
            if local.in_doubt {
                let problem = Problem::new(format!("`{name}` is set only for some credentials"));
                return Err(problem.help("set it before the comparisons"));
            }
            local.captured |= deferred;
            let value = local.value.kind.clone().at(span);
            return self.charge_for(value);
        }
        Ok(Kind::Nil.at(span))
    }

    pub(super) fn constant(&mut self, name: &str, span: Span) -> Result<Value> {
        self.check_settled(name, span)?;
        if let Some(value) = self.constants.get(name) {
            return self.charge_for(value.kind.clone().at(span));
        }
        if name == "File::RDONLY" {
            return Ok(Kind::string("r").at(span));
        }
        self.note_late_constant(name);
        host::stream(name, span).map_or_else(|| self.named_app(name, span, &[], &None, span), Ok)
    }

    pub(super) fn is_constant(&self, name: &str) -> bool {
        self.constants.contains_key(name)
            || self.refusals.is_unsettled(name)
            || host::stream(name, Span::default()).is_some()
    }

    /// Remembers a constant that Ruby would set or look up only after the rest of the file.
    pub(super) fn note_late_constant(&mut self, name: &str) {
        if self.is_deferred() {
            self.late_constants.insert(name.into());
        }
    }

    fn is_deferred(&self) -> bool {
        self.frames.iter().any(|frame| frame.deferred)
    }

    /// As in Ruby, a variable is nil if the code that assigns it does not run.
    pub(super) fn declare_as_nil(&mut self, expr: &Expr) {
        let Span { start, end } = self.frame().declared;
        if expr.span.start < start || expr.span.end > end {
            self.frame().declared = expr.span;
            expr.each_target(&mut |target| {
                local_name(target).inspect(|name| self.declare(name, target.span));
            });
        }
    }

    /// Makes a variable, unless an assignment at `span` would change one that there is.
    fn declare(&mut self, name: &str, span: Span) {
        if !self.is_declared(name, span) {
            let new = Local::new(Kind::Nil.at(span), span.start);
            self.frame().locals.entry(name.into()).or_insert(new).start = span.start;
        }
    }

    fn is_declared(&mut self, name: &str, span: Span) -> bool {
        self.local(name).is_some_and(|local| local.start <= span.start)
    }

    /// Marks the variables that were assigned since there had been `count` assignments.
    pub(super) fn doubt_assignments(&mut self, count: Option<usize>) {
        for name in self.assigned.split_off(count.unwrap_or(self.assigned.len())) {
            if let Some(local) = self.local(&name) {
                local.in_doubt = true;
            }
        }
    }

    pub(super) fn assign(&mut self, target: &Expr, value: &Expr, if_unset: bool) -> Result<Value> {
        let is_new = match &target.node {
            Node::Constant(name) if self.late_constants.contains(name) && !self.is_deferred() => {
                let problem = Problem::new(format!("`{name}` is set after a block has used it"));
                return Err(problem.at(target.span).help(RUNS_LATER).for_ruby());
            }
            Node::Constant(name) => !self.is_constant(name),
            _ => local_name(target).is_some_and(|name| !self.is_declared(name, target.span)),
        };
        if if_unset && !is_new {
            let current = self.value(target)?;
            if operator::is_truthy(&current)? {
                self.declare_as_nil(value);
                return Ok(current);
            }
        }
        if let Some(name) = local_name(target) {
            self.prepare_local(name, target.span, is_new);
        }
        let value = self.value(value)?;
        match (&target.node, local_name(target)) {
            (Node::Constant(name), _) if self.constants.contains_key(name) => {
                return Err(Problem::new(format!("the constant `{name}` is set twice")));
            }
            (Node::Constant(name), _) => {
                self.note_late_constant(name);
                self.constants.insert(name.clone(), value.clone());
            }
            (_, Some(name)) => self.assign_local(name, value.clone(), target.span)?,
            (Node::Call(call), _) => self.assign_member(call, value.clone(), target.span)?,
            _ => return Err(Problem::needs_ruby("this assignment", target.span)),
        }
        self.charge_for(value)
    }

    /// A variable exists while its first value is computed. Yet in `page = proc { page = … }` the
    /// block gets one of its own, since it only overwrites what has been used by then.
    fn prepare_local(&mut self, name: &str, span: Span, is_new: bool) {
        let is_pending = self.local(name).is_some_and(|local| local.pending);
        if is_new || (is_pending && self.crosses_deferred_block(name)) {
            let new = Local { pending: true, ..Local::new(Kind::Nil.at(span), span.start) };
            self.frame().locals.entry(name.into()).or_insert(new).start = span.start;
        }
    }

    fn assign_local(&mut self, name: &str, value: Value, span: Span) -> Result<()> {
        if self.crosses_deferred_block(name) {
            let problem = Problem::new(format!("this block changes the outer variable `{name}`"));
            let help = "Ruby would run the block later, or for each request; use a new name";
            return Err(problem.at(span).help(help).for_ruby());
        }
        let Some(local) = self.local(name).filter(|local| !local.captured) else {
            let problem = Problem::new(format!("`{name}` changes after a block has read it"));
            return Err(problem.at(span).help(RUNS_LATER).for_ruby());
        };
        *local = Local::new(value, local.start);
        self.assigned.push(name.into());
        Ok(())
    }

    /// `receiver.name = value` and `receiver[key] = value`.
    fn assign_member(&mut self, call: &Call, value: Value, span: Span) -> Result<()> {
        if call.class() == Some("ENV") {
            let problem = Problem::new("a config cannot change `ENV`").at(span);
            return Err(problem.help("set the variable where rackup is started").for_ruby());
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

pub(super) fn local_name(expr: &Expr) -> Option<&str> {
    if let Node::Call(call) = &expr.node { call.bare_name() } else { None }
}
