//! Rules from a config file: one as options, or several as rack-cors's blocks.

use rack::internal::{List, from_options};
use serde::Deserialize;

use super::policy::{self, Policy};
use super::{Cors, CorsRule};
use crate::origins::Origin;

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
enum Block {
    Allow(Vec<Statement>),
}

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
enum Statement {
    Origins(Vec<List<Origin>>),
    Resource(CorsRule),
}

from_options! {
    Cors(
        origins: Option<List<Origin>>,
        resource: Option<String>,
        methods: Option<List>,
        headers: Option<List>,
        expose: Option<List>,
        credentials: Option<bool>,
        max_age: Option<u64>,
        #[serde(default)] block: Vec<Block>,
    ) {
        let rule = CorsRule { origins, resource, methods, headers, expose, credentials, max_age };
        if block.is_empty() {
            return Ok(Self::new([rule])?);
        }
        if rule != CorsRule::default() {
            return Err("give options or `allow` blocks, not both".into());
        }
        let mut policies = Vec::new();
        for block in block {
            policies.extend(block.policies()?);
        }
        Ok(Self { policies })
    }
}

impl Block {
    fn policies(self) -> Result<Vec<Policy>, String> {
        let Self::Allow(statements) = self;
        let mut origins = Vec::new();
        let mut rules = Vec::new();
        for statement in statements {
            match statement {
                Statement::Origins(more) => origins.extend(more.into_iter().flat_map(Vec::from)),
                Statement::Resource(rule) => rules.push(rule),
            }
        }
        if rules.is_empty() {
            return Err("an `allow` block needs a `resource`, such as \"*\"".into());
        }
        let shared = policy::origins(origins);
        let policy = |rule: CorsRule| match rule.origins {
            Some(_) => Policy::new(rule),
            None => Policy::with_origins(shared.clone()?, rule),
        };
        rules.into_iter().map(policy).collect()
    }
}
