//! An event that happens beyond any of a few planes, as the failure of a system in series does.

use crate::adapt::faces::Face;
use crate::adapt::kind::Kind;
use crate::adapt::mixture::Model;
use crate::adapt::selection::Selection;
use crate::error::Result;

pub const KIND: Kind = Kind { name: "change beyond planes", is_quick: true, propose };

fn propose(selection: &mut Selection) -> Result<()> {
    let Some(faces) = selection.clues.faces.filter(|faces| faces.are_true()) else { return Ok(()) };
    let part = |face: &Face| {
        let (mean, deviation) = face.mass();
        let flow = face.flow(mean, 1.3 * deviation).curved().warped();
        Ok((face.log_probability() + flow.completed()?.0, flow))
    };
    let parts = faces.all.iter().map(part).collect::<Result<_>>()?;
    let model = Model { parts, ..Model::new(false, []) };
    selection.enter(model.clone())?;
    selection.train(model, 1.5).map(drop)
}
