//! The bundled middleware and apps.

mod head;
mod lobster;
mod vary;

pub use self::head::Head;
pub use self::lobster::Lobster;
pub use self::vary::add_vary;
