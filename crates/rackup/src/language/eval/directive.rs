//! The statements that build: `use`, `run`, `map`, `warmup`, settings, and apps as values.

use super::scope::{Frame, Purpose};
use super::{Evaluator, Role, check_depth, operator, regexp};
use crate::language::plan::{AppSource, Mount, Stack, Step};
use crate::language::problem::{Problem, Result, Span};
use crate::language::syntax::{Block, Call, Expr, Node};
use crate::language::value::{AppHandle, Invocation, Kind, Value};

pub(super) const DIRECTIVES: [&str; 5] = ["use", "run", "map", "warmup", "freeze_app"];

impl Evaluator<'_> {
    /// Whether a statement adds to the stack or the settings of the innermost block.
    pub(super) fn is_directive(&mut self, call: &Call) -> bool {
        let addressed = match &call.receiver {
            None => !call.bare_name().is_some_and(|name| self.is_local(name)),
            Some(receiver) => call.name != "[]" && self.is_own_parameter(receiver),
        };
        addressed
            && match self.purpose() {
                Purpose::Stack(_) => DIRECTIVES.contains(&&*call.name),
                // `__dir__` and `__FILE__` are values, even where they stand as a statement, as in
                // a branch of `?:`.
                Purpose::Settings(_) => !call.name.starts_with("__"),
                _ => false,
            }
    }

    pub(super) fn directive(&mut self, call: &Call) -> Result<()> {
        if let Purpose::Settings(_) = self.purpose() {
            let setting = if self.in_rewrite {
                self.rewrite_rule(call)?
            } else {
                self.invocation(&call.name, call.name_span, &call.args, &call.block)?
            };
            if let Purpose::Settings(settings) = self.purpose() {
                settings.push(setting);
            }
            return Ok(());
        }
        match (&*call.name, &call.args[..], &call.block) {
            ("use", [middleware, args @ ..], block) => self.use_middleware(middleware, args, block),
            ("use", ..) => Err(self.misuse(call, "the name of a middleware after `use`")),
            ("run", [app], None) => self.value(app).and_then(|app| self.run(app)),
            ("run", [], Some(block)) => {
                self.function(block, block.span).and_then(|app| self.run(app))
            }
            ("run", ..) => Err(self.misuse(call, "one app or one block after `run`")),
            ("map", [location], Some(block)) => self.map(location, block),
            ("map", ..) => Err(self.misuse(call, "a path and a block: `map \"/path\" do … end`")),
            ("warmup", [], Some(block)) => self.warmup(block),
            ("warmup", [Expr { node: Node::Lambda(block), .. }], None) => self.warmup(block),
            ("warmup", ..) => Err(self.misuse(call, "a block after `warmup`")),
            // `freeze_app` does nothing, because a built stack is immutable already.
            (_, [], None) => Ok(()),
            _ => Err(self.misuse(call, "nothing after `freeze_app`")),
        }
    }

    fn misuse(&mut self, call: &Call, usage: &str) -> Problem {
        self.first_need(&call.args).unwrap_or_else(|| Problem::new(format!("expected {usage}")))
    }

    fn change_stack(&mut self, change: impl FnOnce(&mut Stack)) -> Result<()> {
        if let Purpose::Stack(stack) = self.purpose() {
            change(stack);
        }
        Ok(())
    }

    fn use_middleware(&mut self, name: &Expr, args: &[Expr], block: &Option<Block>) -> Result<()> {
        // `use Name.new(a, b)` means `use Name, a, b`.
        let (name, args, block) = if let Node::Call(new) = &name.node
            && let ("new", Some(class), []) = (&*new.name, &new.receiver, args)
            && (block.is_none() || new.block.is_none())
        {
            (class, &new.args[..], if block.is_some() { block } else { &new.block })
        } else {
            (name, args, block)
        };
        let Node::Constant(written) = &name.node else {
            let problem = Problem::new("expected the name of a middleware").at(name.span);
            return Err(self.first_need([name]).unwrap_or(problem));
        };
        let Some(known) = self.names.find(written, Role::Middleware) else {
            return Err(self.unknown_constant(written, Role::Middleware).at(name.span));
        };
        let invocation = self.invocation(known, name.span, args, block)?;
        self.change_stack(|stack| stack.steps.push(Step::Use(invocation)))
    }

    fn run(&mut self, app: Value) -> Result<()> {
        let app = into_app(app)?;
        self.change_stack(|stack| stack.run = Some(app))
    }

    fn map(&mut self, location: &Expr, block: &Block) -> Result<()> {
        let span = location.span;
        let frame = Frame::deferred(Purpose::Stack(Stack::default()));
        let location = match self.value(location).and_then(|value| value.text().map(String::from)) {
            Ok(location) => location,
            Err(problem) => return Err(self.look_into(problem, location, frame, block)),
        };
        let mount = Mount { location, span, stack: self.enter(frame, block)?.0.into_stack() };
        self.change_stack(|stack| match stack.steps.last_mut() {
            Some(Step::Map(mounts)) => mounts.push(mount),
            _ => stack.steps.push(Step::Map(vec![mount])),
        })
    }

    fn warmup(&mut self, block: &Block) -> Result<()> {
        match self.enter(Frame::deferred(Purpose::Warmup(Vec::new())), block)?.0 {
            Purpose::Warmup(paths) => self.change_stack(|stack| stack.warmup = paths),
            _ => Ok(()),
        }
    }

    /// `Rack::MockRequest.new(app).get(path)`, in a `warmup` block.
    pub(super) fn add_warmup(&mut self, path: &Value) -> Result<()> {
        let uri =
            path.text()?.parse().ok().filter(|uri: &rack::http::Uri| uri.path().starts_with('/'));
        let uri = uri.ok_or_else(|| Problem::new("expected a path such as \"/\"").at(path.span))?;
        let Purpose::Warmup(paths) = self.purpose() else {
            return Err(Problem::new("requests can be made only in a `warmup` block").for_ruby());
        };
        paths.push(uri);
        Ok(())
    }

    fn invocation(
        &mut self,
        name: &str,
        span: Span,
        args: &[Expr],
        block: &Option<Block>,
    ) -> Result<Invocation> {
        let args = self.values(args)?;
        for arg in &args {
            self.charge(regexp::compiled_size(arg)).map_err(|problem| problem.at(arg.span))?;
        }
        let outer = std::mem::replace(&mut self.in_rewrite, self.names.rewrite == Some(name));
        let block = block.as_ref().map(|block| self.block_value(block)).transpose();
        self.in_rewrite = outer;
        Ok(Invocation { name: name.into(), span, args, block: block? })
    }

    /// A block with two parameters is a predicate, and any other holds settings.
    fn block_value(&mut self, block: &Block) -> Result<Value> {
        let purpose = if block.params.len() == 2 {
            Purpose::Predicate
        } else {
            Purpose::Settings(Vec::new())
        };
        let (purpose, last) = self.enter(Frame::deferred(purpose), block)?;
        let kind = match purpose {
            Purpose::Settings(settings) => Kind::Settings(settings),
            // Ruby takes any other value as true and would let everyone in, so it is refused.
            _ => Kind::Test(operator::into_test(last)?),
        };
        check_depth(kind.at(block.span))
    }

    /// `Rack::Builder.new(app) { … }`.
    pub(super) fn builder(&mut self, call: &Call, span: Span) -> Result<Value> {
        let run = match &call.args[..] {
            [] => None,
            [app] => Some(into_app(self.value(app)?)?),
            [_, extra, ..] => return Err(Problem::new("too many arguments").at(extra.span)),
        };
        let mut stack = Stack { run, ..Stack::default() };
        if let Some(block) = &call.block {
            stack = self.enter(Frame::new(Purpose::Stack(stack)), block)?.0.into_stack();
        }
        self.add_app(AppSource::Stack(stack), span)
    }

    /// `Name.new(…)`: a registered app, or a middleware around its first argument.
    pub(super) fn named_app(
        &mut self,
        name: &str,
        name_span: Span,
        args: &[Expr],
        block: &Option<Block>,
        span: Span,
    ) -> Result<Value> {
        if let Some(known) = self.names.find(name, Role::App) {
            let invocation = self.invocation(known, name_span, args, block)?;
            return self.add_app(AppSource::Named(invocation), span);
        }
        let (Some(known), [inner, args @ ..]) = (self.names.find(name, Role::Middleware), args)
        else {
            return Err(self.unknown_constant(name, Role::App).at(name_span));
        };
        let run = Some(into_app(self.value(inner)?)?);
        let steps = vec![Step::Use(self.invocation(known, name_span, args, block)?)];
        self.add_app(AppSource::Stack(Stack { steps, run, ..Stack::default() }), span)
    }

    /// Adds an app to the plan, and gives the value that refers to it.
    pub(super) fn add_app(&mut self, source: AppSource, span: Span) -> Result<Value> {
        Ok(Kind::App(self.apps.add(source, span)?).at(span))
    }
}

fn into_app(value: Value) -> Result<AppHandle> {
    if let Kind::App(app) = value.kind { Ok(app) } else { Err(value.wrong_type("an app")) }
}
