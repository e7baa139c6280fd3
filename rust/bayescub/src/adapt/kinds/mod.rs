//! The kinds of map that compete, simplest first. Each has a file, which says where its fit starts.

use super::kind::Kind;

macro_rules! register {
    ($($file:ident,)*) => {
        $(mod $file;)*
        pub const KINDS: &[Kind] = &[$($file::KIND),*];
    };
}

register! {
    normal,
    product,
    directions,
    peaks,
    radial,
    skewed,
    curved,
    patched,
}
