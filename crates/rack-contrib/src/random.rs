//! Randomness for ids and nonces.

/// Unpredictable bytes from the operating system.
pub(crate) fn random_bytes<const N: usize>() -> [u8; N] {
    let mut bytes = [0; N];
    getrandom::fill(&mut bytes).expect("the operating system has no source of random numbers");
    bytes
}
