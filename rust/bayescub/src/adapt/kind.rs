//! What a kind of map is.

use super::selection::Selection;
use crate::error::Result;

pub struct Kind {
    /// In words that follow "a".
    pub name: &'static str,
    /// Whether its fit is quick even in many dimensions.
    pub is_quick: bool,
    /// Fits some models of the kind, and enters them.
    pub propose: fn(&mut Selection) -> Result<()>,
}
