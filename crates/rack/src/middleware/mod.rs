//! The bundled middleware and apps.

mod head;

pub use self::head::Head;
