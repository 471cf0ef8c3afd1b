//! Sessions from a config file.

/// Implements `Deserialize` for one kind of sessions, from the cookie's options and its own. A macro
/// rather than `serde(flatten)`, which would hide the names from listings and suggestions.
macro_rules! deserialize_sessions {
    ($sessions:ty, |$($name:ident: $type:ty),*| $build:block) => {
        impl<'de> serde::Deserialize<'de> for $sessions {
            fn deserialize<D: serde::Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
                #[derive(serde::Deserialize)]
                #[serde(deny_unknown_fields)]
                struct Options {
                    $($name: $type,)*
                    key: Option<String>,
                    path: Option<String>,
                    domain: Option<String>,
                    expire_after: Option<crate::options::Seconds>,
                    secure: Option<bool>,
                    httponly: Option<bool>,
                    same_site: Option<rack::request::SameSite>,
                    partitioned: Option<bool>,
                }

                fn build($($name: $type),*) -> rack::Result<$sessions> $build

                let (options, default) = (Options::deserialize(input)?, Settings::default());
                let settings = Settings {
                    key: options.key.unwrap_or(default.key),
                    path: options.path.unwrap_or(default.path),
                    domain: options.domain,
                    expire_after: options.expire_after.map(|seconds| seconds.0),
                    secure: options.secure,
                    httponly: options.httponly.unwrap_or(default.httponly),
                    same_site: options.same_site.unwrap_or(default.same_site),
                    partitioned: options.partitioned.unwrap_or(default.partitioned),
                };
                let sessions = settings.check().and_then(|()| build($(options.$name),*));
                let sessions = sessions.map_err(serde::de::Error::custom)?;
                Ok(Self { settings: settings.into(), ..sessions })
            }
        }
    };
}

pub(super) use deserialize_sessions;
