//! The kinds of map that propose, simplest first. Each has a file, which says where its fit starts.

use super::kind::Kind;

macro_rules! register {
    ($($file:ident,)*) => {
        $(mod $file;)*
        pub const KINDS: &[Kind] = &[$($file::KIND),*];
    };
}

register! {
    modes,
    beyond_faces,
    spiked,
    informed,
    normal,
    funnel,
    product,
    directions,
    peaks,
    radial,
    shells,
    skewed,
    curved,
    patched,
}
