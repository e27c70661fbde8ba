//! A run as curves to draw: from the dense output, and thinned so that any length of run takes the same room.

use super::extremes;
use crate::compile::Program;
use crate::solve::{Failure, Log, Options, System};
use crate::symbolic::Expr;

/// Within each of this many spans of time, a curve keeps its first, lowest, highest and last point.
const SPANS: f64 = 1500.0;

pub struct Series {
    /// One for each state, then one for each extra term.
    pub curves: Vec<Vec<[f64; 2]>>,
    pub log: Log,
    pub failure: Option<Failure>,
}

pub fn record(system: &System, terms: &[Expr], until: f64, options: Options) -> Series {
    let model = &system.model;
    let mut kernel = Program::new(&[model.symbols(), vec![Expr::time()]].concat(), terms).kernel(&model.values());
    let mut curves: Vec<Vec<[f64; 2]>> = vec![Vec::new(); model.dimension() + terms.len()];
    let (mut span, mut starts) = (-1.0, vec![0; curves.len()]);
    let mut log = Log::default();
    let outcome = system.trajectory(&model.values(), &model.start(), options).and_then(|mut run| {
        let outcome = extremes::trace(&mut *run, model.dimension(), until, model.is_map(), |time, point, turning| {
            if turning.is_some() {
                return;
            } else if std::mem::replace(&mut span, (SPANS * time / until).floor()) != span {
                starts = curves.iter().map(Vec::len).collect();
            }
            let state = model.to_densities(point);
            let shown = kernel.evaluate(&[&state[..], &[time]].concat());
            for ((curve, &start), value) in curves.iter_mut().zip(&starts).zip(state.into_iter().chain(shown)) {
                curve.push([time, value]);
                if let [_, a, b, c, _] = curve[start..] {
                    let middle = [(1, a[1], b[1], c[1]), (2, b[1], a[1], c[1])]
                        .into_iter()
                        .find(|(_, own, one, other)| (own - one) * (own - other) <= 0.0);
                    curve.remove(start + middle.map_or(3, |(place, ..)| place));
                }
            }
        });
        log = std::mem::take(run.log());
        outcome
    });
    Series { curves, log, failure: outcome.err() }
}
