//! What every server in the comparison answers. Each takes `PORT MODE`, and runs one worker.

use std::net::SocketAddr;

/// The body of a plain reply, as `text/plain; charset=utf-8`.
pub const HELLO: &str = "Hello, World!";

/// The headers that the ten layers set, one each.
pub const NAMES: [&str; 10] = [
    "x-layer-0",
    "x-layer-1",
    "x-layer-2",
    "x-layer-3",
    "x-layer-4",
    "x-layer-5",
    "x-layer-6",
    "x-layer-7",
    "x-layer-8",
    "x-layer-9",
];

/// The value of each of those headers.
pub const VALUE: &str = "on";

/// The 200 patterns of the mode `routes`: four for each of 50 resources. `id` and `comment` are the
/// parameters in the router's own syntax.
pub fn patterns(id: &str, comment: &str) -> impl Iterator<Item = [String; 4]> {
    (0..50).map(move |index| {
        [
            format!("/api/kind{index}"),
            format!("/api/kind{index}/{id}"),
            format!("/api/kind{index}/{id}/comments"),
            format!("/api/kind{index}/{id}/comments/{comment}"),
        ]
    })
}

/// The address and the mode from the command line.
pub fn arguments() -> (SocketAddr, String) {
    let mut arguments = std::env::args().skip(1);
    let port = arguments.next().and_then(|port| port.parse().ok()).expect("a port");
    (([127, 0, 0, 1], port).into(), arguments.next().expect("a mode"))
}

/// Chains `.method(layer(0))` to `.method(layer(9))`.
#[macro_export]
macro_rules! ten {
    ($start:expr, $method:ident, |$index:ident| $layer:expr) => {
        $crate::ten!($start, $method, $index, $layer, 0 1 2 3 4 5 6 7 8 9)
    };
    ($start:expr, $method:ident, $index:ident, $layer:expr, $($number:literal)*) => {
        $start$(.$method({
            const $index: usize = $number;
            $layer
        }))*
    };
}
