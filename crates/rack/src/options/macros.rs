//! What every middleware with options would otherwise spell out.

/// Declares methods that each set the field of their own name and return `self`.
///
/// `fn keep(keep: bool);` stores the argument as it is, and
/// `fn host(host: Authority) => Some(host);` stores the expression.
#[doc(hidden)]
#[macro_export]
macro_rules! __setters {
    ($(
        $(#[$meta:meta])*
        fn $field:ident $(<$life:lifetime>)? ($argument:ident: $type:ty) $(=> $value:expr)?;
    )*) => {$(
        $(#[$meta])*
        #[must_use]
        #[track_caller]
        pub fn $field $(<$life>)? (mut self, $argument: $type) -> Self {
            $(let $argument = $value;)?
            self.$field = $argument;
            self
        }
    )*};
}

/// Implements `Default` by calling `new`.
#[doc(hidden)]
#[macro_export]
macro_rules! __default_from_new {
    ($type:ty) => {
        impl Default for $type {
            fn default() -> Self {
                Self::new()
            }
        }
    };
}

/// Implements `Deserialize` for a type whose options are not simply its fields.
///
/// It reads like a function whose parameters are the options, and whose body gives a
/// `Result<Self, BoxError>`. Any other option is refused.
#[doc(hidden)]
#[macro_export]
macro_rules! __from_options {
    ($target:ident($($(#[$meta:meta])* $option:ident: $type:ty),* $(,)?) $build:block) => {
        impl<'de> serde::Deserialize<'de> for $target {
            fn deserialize<D: serde::Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
                #[derive(serde::Deserialize)]
                #[serde(deny_unknown_fields)]
                struct Options {
                    $($(#[$meta])* $option: $type,)*
                }

                let Options { $($option),* } = Options::deserialize(input)?;
                let build = || -> Result<Self, $crate::BoxError> { $build };
                build().map_err(serde::de::Error::custom)
            }
        }
    };
}
