//! The type and stability of an equilibrium. Each sign is decided on intervals, then exactly; failing both it is
//! judged from doubles and not called proved, or left undetermined.

mod beside;
pub mod centre;
pub mod delay;
pub mod inertia;
mod integral;
mod ratio;
mod spectrum;

use std::cell::Cell;

use maryada::EnclosureOps;
use num_complex::Complex64;

use self::spectrum::Spectrum;
use super::equations::Dynamics;
use super::equilibria::RestPoint;
use super::invariants::Invariant;
use super::standing::Standing;
use super::{domain, limit};
use crate::compile::{Enclosure, Interval, Scalar, Tape, Wide, series};
use crate::numeric::eigen::eigenvalues;
use crate::numeric::matrix::Matrix;
use crate::numeric::numbers::Ordered;
use crate::numeric::square;
use crate::symbolic::algebra::{Algebraic, Sign};
use crate::symbolic::{self, Expr, SymbolKind, Traits};
pub use spectrum::{LocalType, margin};

/// Lets a state that is 0 be eliminated, if no other can be.
const LEAST_STATE: f64 = 1e-100;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stability {
    Stable,
    Unstable,
    Neutral,
    Undetermined,
}

/// What settled a case that the eigenvalues leave open.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reason {
    CentreManifold,
    LyapunovCoefficient,
    FirstIntegral,
    GrowthAlongAxis,
    EveryRatio,
}

#[derive(Clone, Debug)]
pub struct Equilibrium {
    pub state: Vec<f64>,
    /// Bounds that are proved to hold it.
    pub enclosure: Option<Vec<Interval>>,
    pub eigenvalues: Vec<Complex64>,
    pub shape: LocalType,
    /// Within the surface that the linear invariants define.
    pub reduced_shape: Option<LocalType>,
    pub stability: Stability,
    pub reason: Option<Reason>,
    /// Of its stability.
    pub standing: Standing,
    /// Each absent species with its rate of growth when rare; for a map, its factor.
    pub invasions: Vec<(usize, f64)>,
}

/// Those against which stability is judged.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Disturbances {
    Any,
    /// Only those that keep the values of the conserved quantities.
    WithinLevel,
}

pub struct Classifier<'a> {
    dynamics: &'a Dynamics,
    invariants: &'a [Invariant],
    bounds: Vec<Enclosure>,
    exact: Vec<Algebraic>,
    /// Each is 0 where the rates have a jump or a kink.
    guards: Vec<Expr>,
    delays: Option<delay::Linearisation>,
    work_on_delays: Cell<f64>,
}

impl<'a> Classifier<'a> {
    /// `invariants` are those that hold at the present values of the constants.
    pub fn new(dynamics: &'a Dynamics, invariants: &'a [Invariant]) -> Self {
        let model = &dynamics.model;
        Self {
            dynamics,
            invariants,
            bounds: domain::constants(model),
            exact: model
                .constants
                .iter()
                .map(|constant| Algebraic::literal(constant.exact))
                .collect(),
            guards: symbolic::edges(&dynamics.residuals),
            delays: model
                .has(Traits::DELAY)
                .then(|| delay::Linearisation::new(model)),
            work_on_delays: Cell::new(0.0),
        }
    }

    pub fn classify(&self, point: &RestPoint) -> Equilibrium {
        self.judge(point, Disturbances::Any)
    }

    /// The stability of a point of a continuum, among the states with its own values of the conserved quantities.
    pub fn classify_on_level(&self, point: &RestPoint) -> Equilibrium {
        self.judge(point, Disturbances::WithinLevel)
    }

    fn judge(&self, point: &RestPoint, disturbances: Disturbances) -> Equilibrium {
        let on_level = disturbances == Disturbances::WithinLevel;
        let model = &self.dynamics.model;
        let mut verdict = Equilibrium {
            state: point.state.clone(),
            enclosure: point.enclosure.clone(),
            eigenvalues: Vec::new(),
            shape: LocalType::Singular,
            reduced_shape: None,
            stability: Stability::Undetermined,
            reason: None,
            standing: Standing::Sampled,
            invasions: Vec::new(),
        };
        let Some((bounds, standing_of_jacobian)) = self.enclosed_jacobian(point) else {
            return self.judge_singular(verdict);
        };
        let exact = std::cell::LazyCell::new(|| self.exact_jacobian(point));
        let spectrum = match &self.delays {
            Some(delays) => {
                let all: Vec<_> = (0..model.dimension()).collect();
                let (roots, done) =
                    crate::work::within(delay::FINE_WORK - self.work_on_delays.get(), || {
                        delays.rightmost(&point.state, &model.values(), &all, delay::ENOUGH_ROOTS)
                    });
                self.work_on_delays.update(|earlier| earlier + done);
                Spectrum::with_delays(roots)
            }
            None => Spectrum::new(&bounds, &|| exact.clone(), model.is_map()),
        };
        verdict.invasions = self.invasions(point, &bounds);
        let is_used = |invariant: &&Invariant| {
            if on_level {
                invariant.relaxation.is_none() || invariant.is_linear()
            } else {
                invariant.is_linear()
            }
        };
        let normals: Vec<_> = self
            .invariants
            .iter()
            .filter(is_used)
            .map(|invariant| invariant.gradient(model))
            .collect();
        let reduced = self.reduced(point, &normals, &bounds, &|| exact.clone());
        let deciding = reduced.as_ref().filter(|_| on_level).unwrap_or(&spectrum);
        let footing = point.standing().and(standing_of_jacobian);
        let standing_of_reduced = reduced
            .as_ref()
            .map_or(Standing::Proved, |reduced| reduced.standing);
        verdict.stability = deciding.stability();
        verdict.standing = footing.and(deciding.standing).and(standing_of_reduced);
        (verdict.shape, verdict.reduced_shape) =
            (spectrum.shape(), reduced.as_ref().map(Spectrum::shape));
        verdict.eigenvalues.clone_from(&spectrum.values);
        if verdict.stability == Stability::Undetermined
            && self.delays.is_none()
            && !model.is_renewal()
        {
            let planar = reduced.as_ref().unwrap_or(&spectrum);
            let invariants = self.invariants;
            let constants = &self.bounds[..];
            let surroundings = integral::Surroundings {
                model,
                invariants,
                constants,
                point,
                jacobian: &bounds,
            };
            let is_inside = !self.dynamics.model.presence(&point.state).contains(&false);
            if !model.is_map() && is_inside && surroundings.is_centre(planar.rotates_in_a_plane()) {
                (verdict.stability, verdict.reason) =
                    (Stability::Neutral, Some(Reason::FirstIntegral));
                verdict.standing = if planar.rotates_in_a_plane() {
                    footing.and(planar.standing_of_pairs)
                } else {
                    footing
                };
                verdict.reduced_shape = verdict.reduced_shape.map(|shape| {
                    if planar.is_rotation() {
                        LocalType::Centre
                    } else {
                        shape
                    }
                });
                verdict.shape = if spectrum.is_rotation() {
                    LocalType::Centre
                } else {
                    verdict.shape
                };
            } else if let Some((stability, reason)) = exact
                .as_ref()
                .and_then(|jacobian| self.beyond_linear(point, jacobian, &spectrum))
            {
                (verdict.stability, verdict.reason, verdict.standing) =
                    (stability, Some(reason), footing);
            }
        }
        verdict
    }

    /// For a map, the Jacobian of the map itself.
    fn of_motion<T: Scalar>(&self, residuals: Matrix<T>) -> Matrix<T> {
        if self.dynamics.model.is_map() {
            square::shifted(&residuals, &T::whole(1))
        } else {
            residuals
        }
    }

    /// Bounds on the Jacobian, with their standing. `None` where it does not exist.
    fn enclosed_jacobian(&self, point: &RestPoint) -> Option<(Matrix<Interval>, Standing)> {
        let dynamics = self.dynamics;
        let present = self.dynamics.model.presence(&point.state);
        let region: Vec<_> = point.region().into_iter().map(Enclosure::from).collect();
        let guards = Tape::with_whole_domain(&dynamics.model.symbols(), &self.guards)
            .evaluate(&region, &self.bounds);
        let on_edge: Vec<_> = self
            .guards
            .iter()
            .zip(guards)
            .filter(|(_, range)| range.where_defined().contains(0.0))
            .map(|(guard, _)| *guard)
            .collect();
        // An edge that is the face itself, as in `max(x, 0)`, has only one side.
        if symbolic::symbols(&on_edge, SymbolKind::State)
            .iter()
            .any(|state| present[state.index()])
        {
            return None;
        }
        let outputs = dynamics.program.tape.evaluate(&region, &self.bounds);
        let bounds = dynamics.jacobian_at_rest(&region, &outputs, &present);
        // A slope such as 1/x has values where its rate, ln(x), has none.
        let rates = outputs
            .iter()
            .zip(&present)
            .filter(|(_, is)| **is)
            .map(|(rate, _)| rate);
        let is_regular =
            |value: &Enclosure| value.continuous().is_some_and(|range| range.is_bounded());
        if on_edge.is_empty() && bounds.iter().flatten().chain(rates).all(is_regular) {
            return Some((
                self.of_motion(bounds.map(|entry| entry.where_defined())),
                Standing::Proved,
            ));
        }
        if !on_edge.is_empty() && beside::has_jump(dynamics, &point.state) {
            return None;
        }
        let limit = beside::jacobian(dynamics, &point.state)?;
        Some((self.of_motion(limit), Standing::Sampled))
    }

    fn exact_jacobian(&self, point: &RestPoint) -> Option<Matrix<Algebraic>> {
        let dynamics = self.dynamics;
        let state = point.exact.as_ref()?;
        let outputs = dynamics.program.tape.evaluate(state, &self.exact);
        Some(self.of_motion(dynamics.jacobian_at_rest(
            state,
            &outputs,
            &dynamics.model.presence(&point.state),
        )))
    }

    fn reduced(
        &self,
        point: &RestPoint,
        normals: &[Vec<Expr>],
        bounds: &Matrix<Interval>,
        exact: &dyn Fn() -> Option<Matrix<Algebraic>>,
    ) -> Option<Spectrum> {
        if normals.is_empty() || normals.len() >= bounds.rows || self.delays.is_some() {
            return None;
        }
        let model = &self.dynamics.model;
        let tape = Tape::new(&model.symbols(), &normals.concat());
        fn restricted<T: Ordered>(
            tape: &Tape,
            state: &[T],
            parameters: &[T],
            matrix: &Matrix<T>,
            point: &RestPoint,
        ) -> Option<Matrix<T>> {
            let normals: Vec<_> = tape
                .evaluate(state, parameters)
                .chunks(matrix.rows)
                .map(<[T]>::to_vec)
                .collect();
            let share = |index: usize, weight: &T| {
                weight.approximate().abs() * (point.state[index].abs() + LEAST_STATE)
            };
            square::within(matrix, &normals, |index, weight| {
                if weight.sign().is_some() {
                    share(index, weight)
                } else {
                    0.0
                }
            })
        }
        let constants: Vec<_> = self
            .bounds
            .iter()
            .map(|constant| constant.where_defined())
            .collect();
        let bounds = restricted(&tape, &point.region(), &constants, bounds, point)?;
        Some(Spectrum::new(
            &bounds,
            &|| restricted(&tape, point.exact.as_ref()?, &self.exact, &exact()?, point),
            model.is_map(),
        ))
    }

    /// Stages of one species, or classes of one infection, invade together or not at all.
    fn invasions(&self, point: &RestPoint, jacobian: &Matrix<Interval>) -> Vec<(usize, f64)> {
        let model = &self.dynamics.model;
        let present = self.dynamics.model.presence(&point.state);
        let absent: Vec<_> = (0..present.len())
            .filter(|&index| !present[index])
            .collect();
        let bounds = jacobian.among(&absent);
        let matrix = bounds.map(Interval::approximate);
        let break_even = model.break_even();
        let mut invasions = Vec::new();
        for block in square::blocks(absent.len(), |row, column| matrix[(row, column)] != 0.0) {
            let values = eigenvalues(&matrix.among(&block));
            let rate = if model.is_map() {
                values.iter().map(|value| value.norm()).fold(0.0, f64::max)
            } else {
                values[0].re
            };
            // What lies within the error of the entries has no sign.
            let error: f64 = bounds
                .among(&block)
                .iter()
                .flatten()
                .map(|entry| entry.wid())
                .sum();
            let is_even = error.is_finite() && (rate - break_even).abs() <= error;
            let rate = if is_even { break_even } else { rate };
            let is_immediate = |index: &usize| {
                self.delays.is_none()
                    || (self.dynamics.per_capita[*index]
                        && model.states[*index]
                            .rate
                            .without_factor(model.states[*index].symbol)
                            .is_some())
            };
            invasions.extend(
                block
                    .into_iter()
                    .map(|place| absent[place])
                    .filter(is_immediate)
                    .map(|index| (index, rate)),
            );
        }
        invasions.sort_by_key(|(index, _)| *index);
        invasions
    }

    /// A point with no Jacobian is still unstable if a rare species, alone with what is there, grows away from it.
    fn judge_singular(&self, mut verdict: Equilibrium) -> Equilibrium {
        let dynamics = self.dynamics;
        let model = &self.dynamics.model;
        let present = dynamics.model.presence(&verdict.state);
        let parameters: Vec<_> = model.values().into_iter().map(Wide::from).collect();
        let grows = |rare: usize| {
            let face: Vec<_> = (0..present.len())
                .map(|index| present[index] || index == rare)
                .collect();
            let rates = dynamics.residuals.iter().map(|&residual| {
                match limit::on_face(model, residual, &face) {
                    limit::Limit::Value(rate) => rate,
                    _ => Expr::undefined(),
                }
            });
            let rates: Vec<_> = rates.collect();
            let state: Vec<_> = (0..face.len())
                .map(|index| {
                    if index == rare {
                        Wide::TINY
                    } else {
                        verdict.state[index].into()
                    }
                })
                .collect();
            let growth = Tape::new(&model.symbols(), &rates[rare..=rare])
                .evaluate(&state, &parameters)[0]
                / Wide::TINY;
            growth.approximate() > 0.0
                && (0..face.len()).all(|index| face[index] || rates[index].is_zero())
        };
        if self.delays.is_none() && (0..present.len()).any(|index| !present[index] && grows(index))
        {
            (verdict.stability, verdict.reason) =
                (Stability::Unstable, Some(Reason::GrowthAlongAxis));
        } else if self.delays.is_none()
            && !present.contains(&true)
            && let Some(stability) = ratio::of_extinction(dynamics)
        {
            (verdict.stability, verdict.reason) = (stability, Some(Reason::EveryRatio));
        }
        verdict
    }

    fn beyond_linear(
        &self,
        point: &RestPoint,
        jacobian: &Matrix<Algebraic>,
        spectrum: &Spectrum,
    ) -> Option<(Stability, Reason)> {
        let model = &self.dynamics.model;
        let state = point.exact.as_ref()?;
        let symbols = self.dynamics.model.symbols();
        let stable_if = |holds: bool| {
            if holds {
                Stability::Stable
            } else {
                Stability::Unstable
            }
        };
        let minus_one = Algebraic::whole(-1);
        let (residuals, slopes) = match (spectrum.zero, spectrum.flipping, spectrum.imaginary_pairs)
        {
            _ if !spectrum.standing.is_proved() => return None,
            (0, 0, 1) if !model.is_map() => {
                let cubic = series::along_curve(&Tape::new(&symbols, &self.dynamics.residuals), 3);
                let hopf = centre::Hopf::ordinary(jacobian, spectrum.frequency_squared.clone()?);
                let (coefficient, _) = hopf.first_lyapunov(&cubic, &self.exact, state)?;
                return Some((
                    stable_if(
                        coefficient.sign().filter(|sign| *sign != Sign::Zero)? == Sign::Negative,
                    ),
                    Reason::LyapunovCoefficient,
                ));
            }
            (1, 0, 0) => (
                self.dynamics.residuals.clone(),
                if model.is_map() {
                    square::shifted(jacobian, &minus_one)
                } else {
                    jacobian.clone()
                },
            ),
            // Two generations at a time, an eigenvalue of -1 becomes one of 1.
            (0, 1, 0) => {
                let twice = symbolic::substitute(
                    &model.rates(),
                    &symbols.iter().copied().zip(model.rates()).collect(),
                );
                let columns = jacobian.transposed();
                let squared = jacobian
                    .iter()
                    .map(|row| {
                        columns
                            .iter()
                            .map(|column| square::inner(row, column))
                            .collect()
                    })
                    .collect();
                (
                    twice
                        .into_iter()
                        .zip(&symbols)
                        .map(|(next, &now)| next - now)
                        .collect(),
                    square::shifted(&squared, &minus_one),
                )
            }
            _ => return None,
        };
        let drift = centre::drift(
            &Tape::new(&symbols, &residuals),
            &self.exact,
            state,
            &slopes,
        )?;
        let present = self.dynamics.model.presence(&point.state);
        let is_feasible = |side: &Sign| {
            drift
                .direction
                .iter()
                .zip(&present)
                .all(|(part, &is)| is || part.sign() != Some(side.opposite()))
        };
        let attracts = |side: Sign| {
            if drift.order % 2 == 1 {
                drift.sign == Sign::Negative
            } else {
                drift.sign != side
            }
        };
        Some((
            stable_if(
                [Sign::Positive, Sign::Negative]
                    .into_iter()
                    .filter(is_feasible)
                    .all(attracts),
            ),
            Reason::CentreManifold,
        ))
    }
}
