//! Sessions from a config file.

/// `from_options!` for one kind of sessions, with the cookie's options added to its own.
/// `serde(flatten)` would hide their names from listings and suggestions.
macro_rules! sessions_from_options {
    ($sessions:ident($($name:ident: $type:ty),* $(,)?) $build:block) => {
        rack::internal::from_options! {
            $sessions(
                $($name: $type,)*
                key: Option<String>,
                path: Option<String>,
                domain: Option<String>,
                expire_after: Option<rack::internal::Seconds>,
                secure: Option<bool>,
                httponly: Option<bool>,
                same_site: Option<rack::request::SameSite>,
                partitioned: Option<bool>,
            ) {
                let default = Settings::default();
                let settings = Settings {
                    key: key.unwrap_or(default.key),
                    path: path.unwrap_or(default.path),
                    domain,
                    expire_after: expire_after.map(|seconds| seconds.0),
                    secure,
                    httponly: httponly.unwrap_or(default.httponly),
                    same_site: same_site.unwrap_or(default.same_site),
                    partitioned: partitioned.unwrap_or(default.partitioned),
                };
                settings.check()?;
                Ok(Self { settings: settings.into(), ..$build })
            }
        }
    };
}

pub(super) use sessions_from_options;
