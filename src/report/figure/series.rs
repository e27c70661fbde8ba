//! Time series, and orbit diagrams.

use super::{Axis, Colour, Dash, Figure, Layer, Panel, Symbol, holding, state_label, title};
use crate::analysis::range::Range;
use crate::analysis::series::Series;
use crate::model::Model;

/// With more curves than this, a legend would be longer than it is useful.
const MAX_NAMED: usize = 10;

pub fn over_time(
    model: &Model,
    series: &Series,
    extras: &[String],
    is_logarithmic: bool,
    is_one_panel: bool,
) -> Figure {
    let names: Vec<_> =
        (0..model.dimension()).map(|index| state_label(model, index)).chain(extras.iter().cloned()).collect();
    let end = series.curves[0].last().map(|[time, _]| *time).filter(|time| *time > 0.0).unwrap_or(1.0);
    let time =
        Axis { label: if model.is_map() { "generation" } else { "time" }.into(), range: Range::linear(0.0, end) };
    let values = |index: usize| series.curves[index].iter().map(|[_, value]| *value);
    let panel = |shown: &[usize], label: String| {
        let mut layers = Vec::new();
        for &index in shown {
            let (colour, dash) = Colour::of_curve(index);
            let is_named = shown.len() > 1 && names.len() <= MAX_NAMED;
            // Dashes are lost on a curve that swings many times.
            let swings = series.curves[index]
                .windows(3)
                .filter(|three| (three[1][1] - three[0][1]) * (three[2][1] - three[1][1]) < 0.0)
                .count();
            let line = Layer::line(
                series.curves[index].clone(),
                colour,
                if swings > 60 || names.len() > MAX_NAMED { 1.0 } else { 1.8 },
                if is_named && swings <= 60 { dash } else { Dash::Solid },
            );
            layers.push(if is_named { line.meaning(&names[index]) } else { line });
            layers.extend(
                (model.is_map() && end <= 80.0 && !is_one_panel)
                    .then(|| Layer::points(series.curves[index].clone(), colour, Symbol::Speck)),
            );
        }
        let mut range = holding(shown.iter().flat_map(|&index| values(index)), is_logarithmic);
        range.from = range.from.max(if is_logarithmic { 1e-300 } else { f64::MIN });
        Panel { heading: None, axes: [time.clone(), Axis { label, range }], layers }
    };
    let (all, peaks): (Vec<_>, Vec<_>) = (0..names.len())
        .map(|index| (index, values(index).fold(0.0, |most: f64, value| most.max(value.abs()))))
        .unzip();
    let differ = peaks.iter().any(|small| *small > 0.0 && peaks.iter().any(|large| *large > 25.0 * small));
    if differ && !is_logarithmic && !is_one_panel && names.len() <= 4 {
        let panels = all.iter().map(|&index| panel(&[index], names[index].clone())).collect();
        return Figure { title: title(model), panels, columns: 1, aspect: 0.28 };
    }
    let are_densities = extras.is_empty() && model.states.iter().all(|state| state.is_species);
    let label = if let [only] = &names[..] {
        only.clone()
    } else if are_densities {
        "density".into()
    } else {
        "value".into()
    };
    Figure { title: title(model), panels: vec![panel(&all, label)], columns: 1, aspect: 0.55 }
}

pub fn orbit(model: &Model, varied: Axis, state: usize, points: Vec<[f64; 2]>) -> Figure {
    let mut values = Axis::of_state(model, state, holding(points.iter().map(|[_, value]| *value), false));
    if !model.is_map() {
        values.label = format!("peaks of {}", values.label);
    }
    Figure::single(title(model), [varied, values], vec![Layer::points(points, Colour::INK, Symbol::Speck)], 0.66)
}
