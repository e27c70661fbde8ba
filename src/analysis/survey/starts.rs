//! Where to start trajectories so that no attractor is likely to be missed.

use super::follow::Purpose;
use super::{Effort, Kind, Landmark, Survey};
use crate::analysis::newton::spread;
use crate::analysis::square;
use crate::analysis::stability::{Stability, eigenvector, margin};
use crate::model::Model;
use crate::solve::linear::{largest, moved};

/// The range that each state spans in the start and the equilibria, on the logarithmic scale.
pub fn scales(model: &Model, start: &[f64], landmarks: &[Landmark]) -> [Vec<f64>; 2] {
    let typical = crate::analysis::equilibria::search::scales(start);
    let range = |index: usize| {
        let values = landmarks.iter().map(|landmark| landmark.state[index]).chain([start[index]]);
        if model.states[index].is_species {
            let sizes = values.filter(|value| *value > 0.0).chain([typical[index]]).map(f64::ln);
            sizes.fold([f64::MAX, f64::MIN], |[low, high], size| [low.min(size), high.max(size)])
        } else {
            let [low, high] = values.fold([f64::MAX, f64::MIN], |[low, high], value| [low.min(value), high.max(value)]);
            let margin = 0.5 * (high - low).max(typical[index]);
            [low - margin, high + margin]
        }
    };
    let ranges: Vec<_> = (0..start.len()).map(range).collect();
    [0, 1].map(|side| ranges.iter().map(|range| range[side]).collect())
}

impl Survey<'_> {
    pub(super) fn follow_starts(&mut self) {
        let everyone = vec![true; self.model().dimension()];
        let count = match (self.effort, everyone.len()) {
            (_, 13..) => 3,
            _ if !self.explorer.is_ordinary() => 6,
            (Effort::Quick, _) => 4,
            (Effort::Thorough, _) => 24,
        };
        let own = self.explorer.system.start(&self.parameters);
        let is_inside = |state: &Vec<f64>| {
            self.model().states.iter().zip(state).all(|(kind, value)| *value > 0.0 || !kind.is_species)
        };
        let landmarks = self.landmarks.clone();
        let mut starts: Vec<_> = [own].into_iter().filter(is_inside).collect();
        let separatrices: Vec<_> =
            landmarks.iter().flat_map(|landmark| self.departures(landmark, true)).take(40).collect();
        starts.extend(separatrices.into_iter().map(|start| self.seeded(start)));
        starts.extend((1..=count).map(|index| self.spread_start(index, &everyone)));
        for start in starts {
            // A start that the budget cuts short says nothing, unless nothing else is known.
            if self.steps_left == 0 && !self.attractors.is_empty() {
                break;
            }
            let end = self.follow(&start, Purpose::Explore);
            if end.kind != Kind::Undecided
                || (self.steps_left > 0 && end.failure.is_none() && !end.is_one_of_many)
                || self.attractors.is_empty() && !end.is_one_of_many
            {
                let place = self.add(end);
                self.reached.push((start, place));
            }
        }
        // A run that was slow to arrive at a known attractor is no attractor of its own.
        let is_explained = |survey: &Self, place: usize| {
            let doubtful = &survey.attractors[place];
            let holds = |known: &super::Attractor| {
                (0..known.low.len()).all(|s| {
                    // A loop between saddles has troughs of any depth.
                    (known.kind == Kind::Heteroclinic && !doubtful.present[s])
                        || !known.present[s]
                        || (doubtful.low[s] <= known.high[s] && known.low[s] <= doubtful.high[s])
                })
            };
            doubtful.kind == Kind::Undecided
                && !doubtful.is_stopped
                && survey
                    .attractors
                    .iter()
                    .any(|known| known.kind != Kind::Undecided && (holds(known) || doubtful.failure.is_some()))
        };
        self.explained = (0..self.attractors.len()).filter(|&place| is_explained(self, place)).collect();
    }

    /// The attractors, simplest first.
    pub fn outcomes(&self) -> Vec<super::Attractor> {
        let mut outcomes: Vec<_> = self
            .attractors
            .iter()
            .enumerate()
            .filter(|(place, _)| !self.explained.contains(place))
            .map(|(_, each)| each.clone())
            .collect();
        outcomes.sort_by_key(|outcome| (outcome.kind, outcome.present.iter().map(|is| !is).collect::<Vec<_>>()));
        outcomes
    }

    /// Mostly around the equilibria; now and then far out, where escape would show.
    pub(super) fn spread_start(&self, index: usize, present: &[bool]) -> Vec<f64> {
        let ([low, high], model) = (&self.scales, self.model());
        let coordinate = |(state, share): (usize, f64)| match model.states[state].is_species {
            _ if !present[state] => 0.0,
            true if index.is_multiple_of(4) && state == (index / 4 - 1) % low.len() => (high[state] + 7.0).exp(),
            true if index % 4 == 2 => (low[state] - 7.0 + share * (high[state] - low[state] + 10.0)).exp(),
            true => (low[state] - 2.0 + share * (high[state] - low[state] + 3.5)).exp(),
            false => {
                low[state]
                    + (if index.is_multiple_of(4) { 20.0 * share - 10.0 } else { share }) * (high[state] - low[state])
            }
        };
        self.on_level(spread(index, low.len()).enumerate().map(coordinate).collect())
    }

    /// Scales a start onto the level of each conserved sum, where that can be done.
    fn on_level(&self, mut start: Vec<f64>) -> Vec<f64> {
        for row in self.levels().iter().filter(|row| row.is_conserved) {
            let factor = row.value / crate::solve::linear::dot(&row.weights, &start);
            start
                .iter_mut()
                .zip(&row.weights)
                .filter(|(_, weight)| **weight != 0.0 && factor > 0.0)
                .for_each(|(value, _)| *value *= factor);
        }
        start
    }

    /// With a trace of every absent species.
    fn seeded(&self, mut start: Vec<f64>) -> Vec<f64> {
        for (state, value) in start
            .iter_mut()
            .enumerate()
            .filter(|(state, value)| **value == 0.0 && self.model().states[*state].is_species)
        {
            *value = (self.scales[0][state] - 14.0).exp();
        }
        start
    }

    /// Points just off an equilibrium, along each direction in which trajectories leave it, or else arrive.
    pub fn departures(&mut self, landmark: &Landmark, leaving: bool) -> Vec<Vec<f64>> {
        let (model, explorer) = (self.explorer.model(), self.explorer);
        let Some(evaluator) = self
            .evaluator
            .as_mut()
            .filter(|_| explorer.is_ordinary() && landmark.stability == Stability::Unstable && model.dimension() <= 12)
        else {
            return Vec::new();
        };
        evaluator.evaluate_plainly(&landmark.state);
        let units: Vec<_> = (0..model.dimension())
            .map(|state| match (model.states[state].is_species, landmark.state[state]) {
                (false, _) => self.scales[1][state] - self.scales[0][state],
                (true, 0.0) => self.scales[0][state].exp(),
                (true, density) => density,
            })
            .collect();
        let plain = square::shifted(&evaluator.jacobian_at_rest(), &f64::from(u8::from(model.is_map())));
        let scaled = (0..units.len())
            .map(|row| (0..units.len()).map(|column| plain[row][column] * units[column] / units[row]).collect())
            .collect();
        let wanted = landmark
            .eigenvalues
            .iter()
            .filter(|value| value.im >= 0.0 && (margin(**value, model.is_map()) > 0.0) == leaving);
        let mut starts = Vec::new();
        for (value, [real, _]) in wanted.filter_map(|&value| Some((value, eigenvector(&scaled, value)?))) {
            let direction: Vec<_> = real
                .iter()
                .zip(&units)
                .map(|(part, unit)| if part.abs() < 1e-6 { 0.0 } else { part * unit / largest(&real) })
                .collect();
            let sides = if value.im == 0.0 { &[1e-3, -1e-3][..] } else { &[3e-2] };
            starts.extend(sides.iter().map(|&side| moved(&landmark.state, &direction, side)));
        }
        starts.retain(|start| {
            model.states.iter().zip(start).all(|(kind, value)| *value >= 0.0 || (!kind.is_species && value.is_finite()))
        });
        starts
    }

    /// The linear invariants as numbers.
    pub fn levels(&self) -> Vec<Level> {
        let model = self.model();
        let value = |expr: crate::symbolic::Expr| {
            expr.approximate_with(|symbol| {
                if symbol.kind == crate::symbolic::Kind::Constant { self.parameters[symbol.index] } else { 0.0 }
            })
        };
        let level = |invariant: &crate::analysis::invariants::Invariant| Level {
            weights: invariant.gradient(model).into_iter().map(value).collect(),
            value: -value(invariant.level(model)),
            is_conserved: invariant.relaxation.is_none(),
        };
        self.explorer.linear.iter().map(level).collect()
    }
}

/// `weights·state = value`, on which every trajectory is or ends up.
#[derive(Clone)]
pub struct Level {
    pub weights: Vec<f64>,
    pub value: f64,
    pub is_conserved: bool,
}
