//! The checks, in the order in which they run. Each has a file, whose name is its name.

use super::check::Check;

macro_rules! register {
    ($($file:ident,)*) => {
        $(mod $file;)*
        pub const CHECKS: &[(&str, &dyn Check)] = &[$((stringify!($file), &$file::CHECK)),*];
    };
}

register! {
    even_frequencies,
    scatter,
    ceiling,
    rival_kernel,
    local_roughness,
    jump_on_net,
    faint_roughness,
    kink_between_planes,
    jump_on_lattice,
    unseen_tail,
}
