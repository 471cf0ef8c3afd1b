//! The struct that holds a handler's options.

/// Declares a handler from its fields, each written as `name: Type = default`. The handler gets
/// `new` and `Default`, and deserializes from options, refusing those that it does not know.
macro_rules! handler_struct {
    ($(#[$doc:meta])* $handler:ident {
        $($(#[cfg $cfg:tt])? $(#[serde $serde:tt])? $field:ident: $type:ty = $default:expr,)*
    }) => {
        $(#[$doc])*
        #[derive(Clone, Debug, serde::Deserialize)]
        #[serde(default, deny_unknown_fields)]
        #[must_use]
        pub struct $handler {
            $($(#[cfg $cfg])? $(#[serde $serde])? pub(super) $field: $type,)*
        }

        impl Default for $handler {
            fn default() -> Self {
                Self { $($(#[cfg $cfg])? $field: $default,)* }
            }
        }

        impl $handler {
            /// The defaults.
            pub fn new() -> Self {
                Self::default()
            }
        }
    };
}

pub(crate) use handler_struct;
