//! What a config asks for: the evaluator's result, and the registry's input.

use std::cell::OnceCell;
use std::path::PathBuf;
use std::rc::Rc;

use rack::BoxApp;

use crate::language::fixed::Fixed;
use crate::language::problem::{Problem, Result, Span};
use crate::language::value::Invocation;

/// Each layer takes room on a worker's call stack.
const MAX_LAYERS: usize = 256;

pub(crate) struct Plan {
    pub(crate) stack: Stack,
    /// The files that `File.read` read.
    pub(crate) files: Vec<PathBuf>,
}

/// The statements of a file, a `map` block or a `Rack::Builder` block.
#[derive(Default)]
pub(crate) struct Stack {
    /// The outermost first.
    pub(crate) steps: Vec<Step>,
    pub(crate) run: Option<Rc<AppPlan>>,
    /// Paths to request once the stack is built.
    pub(crate) warmup: Vec<rack::http::Uri>,
}

pub(crate) enum Step {
    Use(Invocation),
    /// `map` statements with no `use` between them.
    Map(Vec<Mount>),
}

pub(crate) struct Mount {
    pub(crate) location: String,
    pub(crate) span: Span,
    pub(crate) stack: Stack,
}

/// An app as a value. It is built once, however often it is mounted.
pub(crate) struct AppPlan {
    pub(crate) source: AppSource,
    pub(crate) span: Span,
    pub(crate) built: OnceCell<BoxApp>,
    layers: usize,
}

pub(crate) enum AppSource {
    Named(Invocation),
    Fixed(Fixed),
    Stack(Stack),
}

impl AppPlan {
    pub(crate) fn new(source: AppSource, span: Span) -> Result<Rc<Self>> {
        let inner = match &source {
            AppSource::Named(invocation) => layers_within(invocation),
            AppSource::Fixed(_) => 0,
            AppSource::Stack(stack) => stack.layers(),
        };
        let layers = within_limit(inner + 1).map_err(|problem| problem.at(span))?;
        Ok(Rc::new(Self { source, span, built: OnceCell::new(), layers }))
    }
}

impl Stack {
    /// The most layers that a request can pass through.
    pub(crate) fn layers(&self) -> usize {
        let run = self.run.as_ref().map_or(0, |app| app.layers);
        self.steps.iter().rev().fold(run, |inner, step| {
            1 + match step {
                Step::Use(invocation) => inner.max(layers_within(invocation)),
                // A mount without `run` goes on to the layers after it.
                Step::Map(mounts) => {
                    inner + mounts.iter().map(|mount| mount.stack.layers()).max().unwrap_or(0)
                }
            }
        })
    }
}

fn layers_within(invocation: &Invocation) -> usize {
    invocation.apps().iter().map(|app| app.layers).max().unwrap_or(0)
}

pub(crate) fn within_limit(layers: usize) -> Result<usize> {
    if layers > MAX_LAYERS {
        let message = format!("the stack is deeper than the limit of {MAX_LAYERS} layers");
        return Err(Problem::new(message));
    }
    Ok(layers)
}
