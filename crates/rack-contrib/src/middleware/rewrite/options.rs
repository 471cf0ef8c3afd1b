//! Rules from a config file, in the spelling of rack-rewrite.

use rack::internal::from_options;
use serde::{Deserialize, Deserializer, de};

use super::rule::Rule;
use super::{Rewrite, RewriteRule};

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
enum Statement {
    Rewrite(RewriteRule),
    #[serde(alias = "moved_permanently", alias = "p")]
    R301(RewriteRule),
    #[serde(alias = "found")]
    R302(RewriteRule),
    #[serde(alias = "see_other")]
    R303(RewriteRule),
    #[serde(alias = "temporary_redirect", alias = "t")]
    R307(RewriteRule),
    #[serde(alias = "permanent_redirect")]
    R308(RewriteRule),
}

/// A rule is checked as it is read, so that an error has its line.
impl<'de> Deserialize<'de> for Rule {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        let (status, mut rule) = match Statement::deserialize(input)? {
            Statement::Rewrite(rule) => (None, rule),
            Statement::R301(rule) => (Some(301), rule),
            Statement::R302(rule) => (Some(302), rule),
            Statement::R303(rule) => (Some(303), rule),
            Statement::R307(rule) => (Some(307), rule),
            Statement::R308(rule) => (Some(308), rule),
        };
        rule.status = status;
        rule.try_into().map_err(de::Error::custom)
    }
}

from_options! {
    Rewrite(#[serde(default)] rules: Vec<Rule>) {
        Ok(Self { rules })
    }
}
