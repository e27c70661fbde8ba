//! Finds every state of rest with no species negative, with no guess from the user.
//!
//! The region is cut into faces, by which species are present, and each face into smooth pieces. A rational piece is
//! solved exactly; any other by intervals, which prove as much where they finish. Newton's method from many starts
//! covers what is left, and then the list is not called complete.

mod continuum;
mod enclose;
mod exact;
pub mod faces;
pub mod search;

use maryada::IntervalOps;

use super::dynamics::Dynamics;
use crate::compile::Interval;
use crate::symbolic::Expr;
use crate::symbolic::algebra::{Algebraic, Budget};
pub use continuum::Continuum;
use faces::Piece;

/// Dense linear algebra on more states than this would take minutes.
pub const MAX_STATES: usize = 400;

#[derive(Clone)]
pub struct Point {
    pub state: Vec<f64>,
    /// Bounds that are proved to hold an equilibrium.
    pub enclosure: Option<Vec<Interval>>,
    pub exact: Option<Vec<Algebraic>>,
}

#[derive(Default)]
pub struct Found {
    pub points: Vec<Point>,
    pub continua: Vec<Continuum>,
    /// Faces, by the states present, that were searched and not proved.
    pub unproved: Vec<Vec<bool>>,
    /// Whether there were too many faces to visit them all.
    pub is_partial: bool,
}

impl Point {
    pub fn numerical(state: Vec<f64>) -> Self {
        Self { state, enclosure: None, exact: None }
    }

    /// The enclosure, or for want of one what Newton's method can be trusted to.
    pub fn region(&self) -> Vec<Interval> {
        self.enclosure
            .clone()
            .unwrap_or_else(|| self.state.iter().map(|&value| value * Interval::new(1.0 - 1e-7, 1.0 + 1e-7)).collect())
    }

    fn from_exact(exact: Vec<Algebraic>) -> Self {
        let state: Vec<_> = exact.iter().map(Algebraic::to_float).collect();
        let around = |&value: &f64| {
            if value == 0.0 { Interval::ZERO } else { Interval::new(value.next_down(), value.next_up()) }
        };
        Self { enclosure: Some(state.iter().map(around).collect()), state, exact: Some(exact) }
    }
}

pub fn same_state(a: &[f64], b: &[f64], tolerance: f64) -> bool {
    a.iter().zip(b).all(|(a, b)| (a - b).abs() <= tolerance * a.abs().max(b.abs()))
}

/// The equilibria at which the `levels` are zero too. `seeds` are states worth starting from, should a search be needed.
pub fn find(dynamics: &Dynamics, levels: &[Expr], seeds: &dyn Fn() -> Vec<Vec<f64>>) -> Found {
    let mut found = Found::default();
    let Some(faces) = faces::viable(dynamics, Some(&dynamics.model.values())) else {
        found.is_partial = true;
        if levels.is_empty() {
            found.points = search::likely(dynamics, &seeds()).into_iter().map(Point::numerical).collect();
        }
        return found.in_order();
    };
    let (algebra, boxes) = (Budget::new(4_000_000), Budget::new(400_000));
    for present in faces {
        let pieces = faces::pieces(&dynamics.model, &[&dynamics.residuals[..], levels].concat(), &present, true);
        let solve = |piece: &Piece| solve_piece(dynamics, piece, (&algebra, &boxes), &mut found);
        if pieces.is_none_or(|pieces| pieces.iter().map(solve).filter(|is_proved| !is_proved).count() > 0) {
            if levels.is_empty() {
                found.add_searched(dynamics, &present, if algebra.is_spent() { 12 } else { 600 });
            }
            found.unproved.push(present);
        }
    }
    found.absorb(dynamics);
    found.in_order()
}

/// True if all its solutions are now known.
fn solve_piece(dynamics: &Dynamics, piece: &Piece, (algebra, boxes): (&Budget, &Budget), found: &mut Found) -> bool {
    let model = &dynamics.model;
    let Ok(piece) = algebra.share(50_000, |budget| piece.simplified(model, budget)) else { return false };
    let Some(piece) = piece else { return true };
    if let Ok(solved) = algebra.share(400_000, |budget| exact::solve(model, &piece, budget)) {
        found.points.extend(solved.points);
        found.continua.extend(solved.continua);
        return solved.is_proved;
    }
    let (points, is_proved) = boxes.share(60_000, |budget| enclose::solve(model, &piece, budget));
    found.points.extend(points);
    // A line of equilibria defeats intervals. If only a constant such as ln(2) barred the algebra, it can still find that.
    if !is_proved
        && let Ok(solved) =
            algebra.share(400_000, |budget| exact::solve(model, &piece.with_rounded_constants(), budget))
    {
        found.continua.extend(solved.continua);
        solved.points.into_iter().for_each(|point| found.add_unless_known(point.state));
    }
    is_proved
}

impl Found {
    pub fn is_complete(&self) -> bool {
        self.unproved.is_empty() && !self.is_partial
    }

    fn add_unless_known(&mut self, state: Vec<f64>) {
        if !self.points.iter().any(|known| same_state(&known.state, &state, 1e-5)) {
            self.points.push(Point::numerical(state));
        }
    }

    fn add_searched(&mut self, dynamics: &Dynamics, present: &[bool], starts: usize) {
        let mut evaluator = dynamics.evaluator(&dynamics.model.values());
        let states = search::on_face(&mut evaluator, present, &search::scales(&dynamics.model.start()), 0..starts);
        let (on_continuum, isolated): (Vec<_>, Vec<_>) =
            states.into_iter().partition(|state| search::is_on_continuum(&mut evaluator, state));
        if !on_continuum.is_empty() && !self.continua.iter().any(|known| known.present == present) {
            self.continua.push(Continuum::through(&mut evaluator, on_continuum));
        }
        for state in isolated {
            let count = self.points.len();
            self.add_unless_known(state);
            self.points[count..].iter_mut().for_each(|point| exact::recognise(dynamics, point));
        }
    }

    /// Drops the points and the smaller continua that lie at the edge of a continuum, or on one.
    fn absorb(&mut self, dynamics: &Dynamics) {
        let model = &dynamics.model;
        self.continua.sort_by_key(|continuum| std::cmp::Reverse(continuum.dimension));
        let mut kept: Vec<Continuum> = Vec::new();
        for continuum in std::mem::take(&mut self.continua) {
            if !kept.iter().any(|larger| continuum.samples.iter().all(|sample| larger.contains(model, sample))) {
                kept.push(continuum);
            }
        }
        self.points.retain(|point| !kept.iter().any(|continuum| continuum.contains(model, &point.state)));
        self.continua = kept;
    }

    /// Fewest species first, then by which are present, then by size.
    fn in_order(mut self) -> Self {
        let absent = |point: &Point| point.state.iter().map(|&value| value == 0.0).collect::<Vec<_>>();
        self.points.sort_by(|a, b| {
            let count = |point: &Point| absent(point).iter().filter(|is| !**is).count();
            (count(a), absent(a))
                .cmp(&(count(b), absent(b)))
                .then(a.state.partial_cmp(&b.state).unwrap_or(std::cmp::Ordering::Equal))
        });
        self
    }
}
