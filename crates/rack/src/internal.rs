//! What the other crates of this project share with this one. It is not part of the public API, and
//! they depend on this exact version.

pub use crate::body::PolledFrame;
pub use crate::body::part::{FilePart, OnDisk};
pub use crate::env::default_port;
pub use crate::env::hop::HopFields;
pub use crate::env::vars::{added_vars, protocol};
pub use crate::error::foreign::{ForeignFrame, raised_elsewhere};
pub use crate::error::lock;
pub use crate::gauges::{Gauged, Reading, read_gauges, register_gauges};
pub use crate::handler::connection::{https_port, offer_https};
pub use crate::handler::launch::reloaded;
pub use crate::handler::outgoing::{advance_file, file_part};
pub use crate::handler::refusal::log_refusal;
pub use crate::headers::forwarding::{describes_client, poses_as_another, rivals_x_forwarded};
pub use crate::headers::list::{has_member, members, split as line_members};
pub use crate::headers::media_type::is_event_stream;
pub use crate::log::log_verbatim;
pub use crate::options::or_panic;
#[cfg(feature = "serde")]
pub use crate::options::{
    header_edits::{Edit, HeaderEdits},
    seconds::Seconds,
    values::{HeaderText, List, decimal_text, header_name},
};
pub use crate::path::escape::NOT_IN_QUERY;
#[cfg(feature = "files")]
pub use crate::path::name::has_dotfile;
pub use crate::path::pattern::Pattern;
pub use crate::path::{below, decode, may_have_segment, segments};
pub use crate::request::address::origin::Origin;
pub use crate::request::address::trust::{is_private, proxy_vouches_for};
#[cfg(feature = "parsers")]
pub use crate::request::rewind::{Stored, read_whole};
pub use crate::response::allows_body;
pub use crate::{
    __checked_setters as checked_setters, __debug_fields as debug_fields,
    __default_from_new as default_from_new, __from_options as from_options, __setters as setters,
};
