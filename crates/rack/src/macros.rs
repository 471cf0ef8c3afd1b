//! Plumbing that most types with options would otherwise spell out.

#[allow(unused_imports, reason = "only optional layers have checked setters")]
pub(crate) use crate::__checked_setters as checked_setters;
#[cfg(feature = "serde")]
pub(crate) use crate::__from_options as from_options;
pub(crate) use crate::{
    __debug_fields as debug_fields, __default_from_new as default_from_new, __setters as setters,
};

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
        #[allow(clippy::double_must_use, reason = "the type may be `must_use` too")]
        pub fn $field $(<$life>)? (mut self, $argument: $type) -> Self {
            $(let $argument = $value;)?
            self.$field = $argument;
            self
        }
    )*};
}

/// Declares pairs of setters for values that may be wrong: one panics, and one gives the error.
///
/// In `fn name or try_name(mut self, text: &str) { … }` the body changes `self`, and may use `?`.
#[doc(hidden)]
#[macro_export]
macro_rules! __checked_setters {
    ($(
        $(#[$meta:meta])*
        fn $name:ident or $try_name:ident $(<$life:lifetime>)?
            (mut $self:ident $(, $argument:ident: $type:ty)* $(,)?) $body:block
    )*) => {$(
        $(#[$meta])*
        #[must_use]
        #[track_caller]
        #[allow(clippy::double_must_use, reason = "the type may be `must_use` too")]
        pub fn $name $(<$life>)? (self $(, $argument: $type)*) -> Self {
            $crate::internal::or_panic(self.$try_name($($argument),*))
        }

        #[doc = concat!("Like [`", stringify!($name), "`](Self::", stringify!($name), "), for a")]
        /// value from outside the program: it gives the error, and does not panic.
        #[track_caller]
        pub fn $try_name $(<$life>)? (mut $self $(, $argument: $type)*) -> $crate::Result<Self> {
            #[allow(unused_mut, reason = "it is needed if the type is `Copy`")]
            let mut change = move || -> Result<Self, $crate::BoxError> {
                $body
                Ok($self)
            };
            change().map_err($crate::Error::from_boxed)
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

/// Implements `Debug` with only these fields, for a type whose others are closures or secrets.
/// `name()` shows the result of a method.
#[doc(hidden)]
#[macro_export]
macro_rules! __debug_fields {
    ($type:ident $(<$parameter:tt>)? $(, $field:ident $(($($none:expr)?))?)*) => {
        impl $(<$parameter>)? std::fmt::Debug for $type $(<$parameter>)? {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.debug_struct(stringify!($type))
                    $(.field(stringify!($field), &self.$field $(($($none)?))?))*
                    .finish_non_exhaustive()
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
