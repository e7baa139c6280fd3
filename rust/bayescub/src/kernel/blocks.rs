//! How the work on a Gram matrix's column is cut up.

/// Entries are made this many at a time, so that no n × d array ever exists.
pub const BLOCK: usize = 256;

/// Entries enough to be worth a thread, and few enough to answer an interrupt.
pub fn piece_length(dimension: usize) -> usize {
    BLOCK * (2048 / dimension).clamp(1, 16)
}
