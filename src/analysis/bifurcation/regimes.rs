//! What attracts in each stretch of a constant's range: the stable branches, and whatever else a survey finds there.

use super::slice::Slice;
use crate::analysis::periodic::place;
use crate::analysis::survey::{Attractor, Effort, Kind};

/// Stretches narrower than this share of the range are rounding between two points that coincide.
const NARROWEST: f64 = 2e-8;
/// The error of a cycle's mesh can move the end of a stable piece this far from its special point.
const HAIR: f64 = 3e-4;

#[derive(Clone, Debug, PartialEq)]
pub struct Regime {
    pub kind: Kind,
    pub present: Vec<bool>,
    /// For a map's cycle.
    pub generations: Option<usize>,
    /// The position at which it was seen, if it lies on no branch and so may not fill the stretch.
    pub seen_at: Option<f64>,
}

#[derive(Clone, Debug)]
pub struct Interval {
    pub from: f64,
    pub to: f64,
    pub regimes: Vec<Regime>,
}

impl Slice<'_> {
    pub(super) fn add_regimes(&mut self) {
        let mut surveys: Vec<(f64, Vec<Attractor>)> = Vec::new();
        // A survey may find a cycle on a new branch, which divides the range further.
        for round in 0..3 {
            let stretches = self.stable_stretches().into_iter().filter(|stretch| stretch.to - stretch.from > 1e-4);
            let is_unseen =
                |stretch: &Interval| !surveys.iter().any(|(position, _)| (stretch.from..stretch.to).contains(position));
            let middles = stretches.filter(is_unseen).flat_map(|Interval { from, to, .. }| {
                let count = if round == 0 { ((to - from) * 5.0).ceil() as usize } else { 1 };
                (0..count).map(move |part| from + (to - from) * (part as f64 + 0.49) / count as f64)
            });
            for position in middles.take(16).collect::<Vec<_>>() {
                surveys.push((position, self.survey_at(position)));
            }
        }
        let mut intervals = self.stable_stretches();
        for interval in &mut intervals {
            for (position, outcome) in surveys
                .iter()
                .filter(|(at, _)| (interval.from..interval.to).contains(at))
                .flat_map(|(at, all)| all.iter().map(move |each| (*at, each)))
            {
                let is_known = |known: &Regime| {
                    known.kind == outcome.kind && (known.present == outcome.present || known.kind == Kind::Unbounded)
                };
                if !interval.regimes.iter().any(is_known)
                    && (outcome.kind != Kind::Undecided || interval.regimes.is_empty())
                {
                    interval.regimes.push(Regime {
                        kind: outcome.kind,
                        present: outcome.present.clone(),
                        generations: None,
                        seen_at: Some(position),
                    });
                }
            }
        }
        self.diagram.intervals = intervals;
    }

    pub(super) fn survey_at(&mut self, position: f64) -> Vec<Attractor> {
        let positions = self.positions(position);
        place(&mut self.evaluator, self.axes, &positions);
        let survey = self.explorer.survey(&self.evaluator.parameters, Vec::new(), Effort::Quick);
        for landmark in &survey.landmarks {
            self.add_rest(&super::family::Seed {
                state: landmark.state.clone(),
                positions: positions.clone(),
                shape: super::family::Shape::Rest,
            });
        }
        self.add_offshoots();
        for cycle in &survey.cycles {
            if self.add_cycle(cycle, position) {
                self.add_offshoots();
            }
        }
        survey.outcomes()
    }

    /// The range, cut wherever the set of stable branches changes.
    fn stable_stretches(&self) -> Vec<Interval> {
        let (axis, is_map) = (self.moving(), self.explorer.model().is_map());
        let mut pieces: Vec<(f64, f64, Regime)> = Vec::new();
        for branch in &self.diagram.branches {
            let (kind, present) =
                (if branch.is_cycles() { Kind::Cycle } else { Kind::Equilibrium }, branch.present.clone());
            let regime = Regime {
                kind,
                present,
                generations: branch.samples[0].period.filter(|_| is_map).map(|period| period as usize),
                seen_at: None,
            };
            // Stability is lost where a branch turns back, so any turn within a stable piece is an error of the mesh.
            let piece = |(first, last): (f64, f64)| (first.min(last), first.max(last), regime.clone());
            let mut open: Option<(f64, f64)> = None;
            for (before, after, is_stable) in branch.steps() {
                if is_stable {
                    open = Some((open.map_or(before.positions[axis], |(first, _)| first), after.positions[axis]));
                } else {
                    pieces.extend(open.take().map(piece));
                }
            }
            pieces.extend(open.map(piece));
        }
        let mut cuts: Vec<_> = pieces
            .iter()
            .flat_map(|(low, high, _)| [*low, *high])
            .filter(|cut| (NARROWEST..1.0 - NARROWEST).contains(cut))
            .chain([0.0, 1.0])
            .collect();
        // A branch that stops a hair short of a special point stops there.
        let special = || self.diagram.special.iter().map(|special| special.positions[axis]);
        cuts.iter_mut().for_each(|cut| {
            *cut = special()
                .filter(|at| (at - *cut).abs() < HAIR && ![0.0, 1.0].contains(cut))
                .min_by(|a, b| (a - *cut).abs().total_cmp(&(b - *cut).abs()))
                .unwrap_or(*cut)
        });
        cuts.sort_by(f64::total_cmp);
        cuts.dedup_by(|a, b| *a - *b < NARROWEST);
        let mut intervals: Vec<Interval> = Vec::new();
        for cut in cuts.windows(2) {
            let middle = (cut[0] + cut[1]) / 2.0;
            let mut regimes: Vec<_> = pieces
                .iter()
                .filter(|(low, high, _)| (*low..*high).contains(&middle))
                .map(|(.., regime)| regime.clone())
                .collect();
            regimes.sort_by_key(|regime| (regime.kind, regime.present.iter().map(|is| !is).collect::<Vec<_>>()));
            match intervals.last_mut() {
                Some(last) if last.regimes == regimes => last.to = cut[1],
                _ => intervals.push(Interval { from: cut[0], to: cut[1], regimes }),
            }
        }
        intervals
    }
}
