//! What a config asks for: the evaluator's result, and the registry's input.

use std::collections::HashSet;
use std::path::PathBuf;
use std::rc::Rc;

use crate::language::fixed::Fixed;
use crate::language::problem::{Problem, Result, Span};
use crate::language::value::{AppHandle, Invocation};

/// Layers are limited because each takes room on a worker's call stack.
const MAX_LAYERS: usize = 256;

pub(crate) struct Plan {
    pub(crate) stack: Stack,
    pub(crate) apps: Apps,
    /// The files that `File.read` read.
    pub(crate) files: Vec<PathBuf>,
}

impl Plan {
    /// Every middleware and named app that a request can reach, each once.
    pub(crate) fn invocations(&self) -> Vec<&Invocation> {
        let mut found = Vec::new();
        let mut stacks = vec![&self.stack];
        let mut apps = Vec::new();
        let mut seen = HashSet::new();
        while let Some(stack) = stacks.pop() {
            apps.extend(&stack.run);
            for step in &stack.steps {
                match step {
                    Step::Map(mounts) => stacks.extend(mounts.iter().map(|mount| &mount.stack)),
                    Step::Use(layer) => {
                        apps.extend(layer.apps());
                        found.push(layer);
                    }
                }
            }
            while let Some(app) = apps.pop() {
                match &self.apps.get(app).source {
                    _ if !seen.insert(app.index) => {}
                    AppSource::Stack(stack) => stacks.push(stack),
                    AppSource::Named(named) => {
                        apps.extend(named.apps());
                        found.push(named);
                    }
                    AppSource::Fixed(_) => {}
                }
            }
        }
        found
    }
}

/// The statements of a file, a `map` block or a `Rack::Builder` block.
#[derive(Default)]
pub(crate) struct Stack {
    /// The outermost first.
    pub(crate) steps: Vec<Step>,
    pub(crate) run: Option<AppHandle>,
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

/// Every app that the config makes. Stacks and values refer to them by [`AppHandle`].
#[derive(Default)]
pub(crate) struct Apps(Vec<AppPlan>);

pub(crate) struct AppPlan {
    pub(crate) source: AppSource,
    pub(crate) span: Span,
    /// The most layers that a request can pass through in this app.
    layers: usize,
}

pub(crate) enum AppSource {
    Named(Invocation),
    Fixed(Fixed),
    Stack(Stack),
}

impl Apps {
    pub(crate) fn add(&mut self, source: AppSource, span: Span) -> Result<AppHandle> {
        let inner = match &source {
            AppSource::Named(invocation) => self.layers_in_arguments(invocation),
            AppSource::Fixed(_) => 0,
            AppSource::Stack(stack) => self.layers(stack),
        };
        let layers = check_layers(inner + 1).map_err(|problem| problem.at(span))?;
        self.0.push(AppPlan { source, span, layers });
        Ok(AppHandle { index: self.0.len() - 1, built: Rc::default() })
    }

    pub(crate) fn get(&self, app: &AppHandle) -> &AppPlan {
        &self.0[app.index]
    }

    /// The most layers that a request can pass through in `stack`.
    pub(crate) fn layers(&self, stack: &Stack) -> usize {
        let run = stack.run.as_ref().map_or(0, |app| self.get(app).layers);
        stack.steps.iter().rev().fold(run, |inner, step| {
            1 + match step {
                Step::Use(invocation) => inner.max(self.layers_in_arguments(invocation)),
                // A mount without `run` goes on to the layers after it.
                Step::Map(mounts) => {
                    inner + mounts.iter().map(|mount| self.layers(&mount.stack)).max().unwrap_or(0)
                }
            }
        })
    }

    fn layers_in_arguments(&self, invocation: &Invocation) -> usize {
        invocation.apps().iter().map(|app| self.get(app).layers).max().unwrap_or(0)
    }
}

pub(crate) fn check_layers(layers: usize) -> Result<usize> {
    if layers > MAX_LAYERS {
        let message = format!("the stack is deeper than the limit of {MAX_LAYERS} layers");
        return Err(Problem::new(message));
    }
    Ok(layers)
}
