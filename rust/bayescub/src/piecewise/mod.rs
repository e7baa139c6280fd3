//! Subdivision, in one to three dimensions.
//!
//! A [line](line::Line) is cut into pieces. A *cell* has a nested rule, whose error is read from the
//! decay of its series and from every other point that lies in it. A *tail* runs into a singular end or
//! out to infinity, and is known from rungs at geometric distances. In more dimensions each point of
//! a line is the integral of another line.

mod axis;
mod cell;
mod chart;
mod hunt;
mod layout;
mod line;
mod nested;
mod piece;
mod refine;
mod samples;
mod scheme;
mod series;
mod tail;

pub use scheme::{Piecewise, is_offered};
