//! Newton's method from a spread of starts. It is quick, works at any size, and proves nothing.

use maryada::{EnclosureOps, IntervalOps};

use super::{RestPoint, SAME_ROOT, same_state};
use crate::algebra::equations::{Dynamics, Evaluator};
use crate::compile::{Enclosure, Tape};
use crate::numeric::eigen::eigenvector;
use crate::numeric::matrix::{Matrix, dot, largest};
use crate::numeric::newton::{Limits, newton, spread};
use crate::symbolic::{self, Expr, Function, Joining, Node, SymbolKind, Traits};

/// A variable counts in units of its own size, but none smaller than this, since it may be 0.
const LEAST_UNIT: f64 = 1e-3;
/// A variable that ends this many times smaller than it began was solved for to too few of its own digits.
const STALE_UNIT: f64 = 10.0;
/// Enough for a start many orders of magnitude away, or for a multiple root.
const MOST_STEPS: usize = 70;
/// Enough for a start near a simple root.
const FEWEST_STEPS: usize = 12;
/// A step costs the cube of the number of states, so above 140 states a start gets fewer than the most.
const NEWTON_WORK: usize = 200_000_000;
/// The spans of the starts' logarithms, in turn: mostly near the model's own scale, and now and then 15 orders of
/// magnitude away.
const START_WIDTHS: [f64; 4] = [6.0, 14.0, 14.0, 70.0];
/// A size below this share of another is a trace: few starts around it would come near the other.
const TRACE: f64 = 1e-7;
/// On a continuum every start finds a new point, so a face keeps only this many.
const MAX_FOUND: usize = 200;
/// In a larger community, the species are not each tried alone.
const MAX_TRIED_ALONE: usize = 30;
/// On each face of a community with too many to visit.
const LIKELY_STARTS: usize = 3;
/// On Newton's last correction.
const TOLERANCE: f64 = 1e-10;
/// A longer step comes of a matrix that is all but singular.
const LONGEST_STEP: f64 = 1e9;
/// The least and the greatest change of a density in one step, as shares of it.
const DEEPEST_FALL: f64 = -0.95;
const STEEPEST_RISE: f64 = 100.0;
/// An iteration has run away when a variable is this many of its units from 0.
const RUNAWAY_UNITS: f64 = 1e3;
/// So it has when a density's logarithm is this far from 0.
const RUNAWAY_LOGARITHM: f64 = 120.0;
/// A variable below this many of its units is 0 but for rounding.
const ZERO_VARIABLE: f64 = 1e-13;
/// An effect on the rates below this share of the strongest is lost beside it.
const LOST_EFFECT: f64 = 1e-14;
/// Only below this is it worth bounding the rates' rounding, to compare an effect with that.
const FAINT_EFFECT: f64 = 1e-5;
/// An effect within this many times the rounding cannot be told from it.
const ROUNDING_MARGIN: f64 = 8.0;
/// A rate at rest is no more than a change of this share in the states would make it.
const AT_REST: f64 = 1e-8;
/// Beyond this, such a change turns an angle by more than 1e-4.
const LARGEST_ANGLE: f64 = 1e-4 / AT_REST;
/// A rate with no slope of its own is allowed this share of the steepest, for rounding.
const AT_REST_FLOOR: f64 = 1e-15;
/// Keeps a row of zeros from being divided by 0.
const LEAST_ROW: f64 = 1e-300;
/// Tikhonov's term, which gives the normal equations an inverse.
const DAMPING: f64 = 1e-9;
/// As a share of the largest. Rounding splits a double zero by the root of the precision.
const ZERO_EIGENVALUE: f64 = 1e-7;
/// How far from a point its continuum is sought, as a share of each state.
const ASIDE: f64 = 0.05;
/// In units of that, a nearer equilibrium is the point itself, and a further one is unrelated.
const NEAREST_NEIGHBOUR: f64 = 0.04;
const FURTHEST_NEIGHBOUR: f64 = 10.0;

/// A typical size for each state.
pub fn scales(start: &[f64]) -> Vec<f64> {
    let fallback = Some(largest(start))
        .filter(|size| *size > 0.0)
        .unwrap_or(1.0);
    start
        .iter()
        .map(|value| if *value == 0.0 { fallback } else { value.abs() })
        .collect()
}

/// The same, but for a state that is a mere trace beside the others, or beside 1. That may be its own scale, in other
/// units; or it may be a seed, whose scale is that of the others.
pub fn grown(scales: &[f64]) -> Vec<f64> {
    let common = largest(scales).max(1.0);
    let grow = |&size: &f64| if size < TRACE * common { common } else { size };
    scales.iter().map(grow).collect()
}

/// The equilibria found on a face, from the given stretch of a fixed sequence of starts.
pub fn on_face(
    evaluator: &mut Evaluator,
    present: &[bool],
    scales: &[f64],
    starts: std::ops::Range<usize>,
) -> Vec<Vec<f64>> {
    let dynamics = evaluator.dynamics;
    let mut found: Vec<Vec<f64>> = Vec::new();
    let starts = starts.take(if present.contains(&true) {
        usize::MAX
    } else {
        1
    });
    let grown = grown(scales);
    let has_trace = (0..present.len()).any(|state| present[state] && grown[state] != scales[state]);
    let centres = [scales].into_iter().chain(has_trace.then_some(&grown[..]));
    for (scales, index) in centres.flat_map(|own| starts.clone().map(move |index| (own, index))) {
        let width = START_WIDTHS[index % START_WIDTHS.len()];
        let coordinate =
            |(state, share): (usize, f64)| match (dynamics.is_species(state), present[state]) {
                (_, false) => f64::NEG_INFINITY,
                (true, _) => scales[state].ln() + width * (share - 0.5),
                (false, _) => scales[state] * (0.5 * width * (share - 0.5)).sinh(),
            };
        let start: Vec<_> = spread(index, present.len())
            .enumerate()
            .map(coordinate)
            .collect();
        if let Some(state) = converge(evaluator, start).filter(|state| {
            found.len() < MAX_FOUND
                && !found
                    .iter()
                    .any(|known| same_state(known, state, SAME_ROOT))
        }) {
            found.push(state);
        }
    }
    found
}

/// For a community with too many faces to visit: extinction, each species alone, all together, and where seeds lead.
pub fn likely(dynamics: &Dynamics, seeds: &[Vec<f64>]) -> Vec<Vec<f64>> {
    let size = dynamics.dimension();
    let scales = scales(&dynamics.model.start());
    let mut evaluator = dynamics.evaluator(&dynamics.model.values());
    let only = |kept: Option<usize>| {
        (0..size)
            .map(|state| !dynamics.is_species(state) || Some(state) == kept)
            .collect::<Vec<_>>()
    };
    let alone = (0..size).filter(|_| size <= MAX_TRIED_ALONE).map(Some);
    let faces: Vec<_> = [None]
        .into_iter()
        .chain(alone)
        .map(only)
        .chain([vec![true; size]])
        .collect();
    let mut found: Vec<_> = faces
        .iter()
        .flat_map(|present| on_face(&mut evaluator, present, &scales, 0..LIKELY_STARTS))
        .collect();
    found.extend(
        seeds
            .iter()
            .filter_map(|seed| converge(&mut evaluator, dynamics.model.to_logarithms(seed))),
    );
    let mut distinct: Vec<Vec<f64>> = Vec::new();
    for state in found {
        distinct.extend(
            (!distinct
                .iter()
                .any(|known| same_state(known, &state, SAME_ROOT)))
            .then_some(state),
        );
    }
    distinct
}

/// The equilibrium that Newton's method reaches from a point on the logarithmic scale, on that point's face.
pub fn converge(evaluator: &mut Evaluator, mut point: Vec<f64>) -> Option<Vec<f64>> {
    let dynamics = evaluator.dynamics;
    let free: Vec<_> = (0..point.len())
        .filter(|&state| point[state].is_finite())
        .collect();
    // Variables count in units of their own size.
    let units: Vec<_> = free
        .iter()
        .map(|&state| {
            if dynamics.is_species(state) {
                1.0
            } else {
                point[state].abs().max(LEAST_UNIT)
            }
        })
        .collect();
    let mut scaled: Vec<_> = free
        .iter()
        .zip(&units)
        .map(|(&state, unit)| point[state] / unit)
        .collect();
    let place = |point: &mut [f64], scaled: &[f64]| {
        (0..free.len()).for_each(|i| point[free[i]] = scaled[i] * units[i])
    };
    let iterations = (NEWTON_WORK / free.len().max(1).pow(3)).clamp(FEWEST_STEPS, MOST_STEPS);
    newton(
        &mut scaled,
        Limits {
            iterations,
            tolerance: TOLERANCE,
            must_contract: false,
        },
        |scaled| {
            if crate::cancel::requested() {
                return None;
            }
            place(&mut point, scaled);
            evaluator.evaluate(&point);
            // A rate that is not per head is nearer to linear before it is divided by the density.
            let undivided = |i: usize, j: usize| {
                if i == j && dynamics.is_species(free[i]) && !dynamics.per_capita[free[i]] {
                    evaluator.rates[free[i]]
                } else {
                    0.0
                }
            };
            let slopes = Matrix::from_fn(free.len(), free.len(), |i, j| {
                (evaluator.slopes[(free[i], free[j])] + undivided(i, j)) * units[j]
            });
            let shortfall: Vec<_> = free.iter().map(|&state| -evaluator.rates[state]).collect();
            let step = solve_if_regular(&slopes, &shortfall)
                .filter(|step| largest(step) < LONGEST_STEP)
                .or_else(|| least_squares(&slopes, &shortfall))?;
            // The step is taken in densities, where most rates are nearly linear, but no density may fall too far.
            let as_logarithm = |(&state, change): (&usize, f64)| {
                if dynamics.is_species(state) {
                    change.clamp(DEEPEST_FALL, STEEPEST_RISE).ln_1p()
                } else {
                    change
                }
            };
            let is_within_reach = largest(scaled) < RUNAWAY_UNITS
                && free
                    .iter()
                    .all(|&s| !dynamics.is_species(s) || point[s].abs() < RUNAWAY_LOGARITHM);
            Some(free.iter().zip(step).map(as_logarithm).collect()).filter(|_| is_within_reach)
        },
    )?;
    place(&mut point, &scaled);
    let is_stale = |(&state, &unit): (&usize, &f64)| {
        !dynamics.is_species(state) && unit > STALE_UNIT * point[state].abs().max(LEAST_UNIT)
    };
    if free.iter().zip(&units).any(is_stale) {
        return converge(evaluator, point);
    }
    (0..free.len())
        .filter(|&i| !dynamics.is_species(free[i]) && scaled[i].abs() < ZERO_VARIABLE)
        .for_each(|i| point[free[i]] = 0.0);
    evaluator.evaluate(&point);
    evaluator.drop_noisy_slopes();
    // At a double root on an axis, Newton's method stops wherever rounding hides the species that is not there.
    let effect = |of: usize| {
        free.iter()
            .map(|&on| evaluator.slopes[(on, of)].abs())
            .fold(0.0, f64::max)
    };
    let strongest = free.iter().map(|&state| effect(state)).fold(0.0, f64::max);
    let is_within_rounding = |of: usize| {
        let rounding = evaluator.rounding();
        free.iter().all(|&on| {
            rounding[on].is_finite()
                && evaluator.slopes[(on, of)].abs() <= ROUNDING_MARGIN * rounding[on]
        })
    };
    let is_hidden = |&&state: &&usize| {
        let is_below = |limit: f64| (f64::MIN_POSITIVE..limit).contains(&effect(state));
        (dynamics.per_capita[state] && is_below(LOST_EFFECT * strongest))
            || (dynamics.is_species(state) && is_below(FAINT_EFFECT) && is_within_rounding(state))
    };
    if let Some(&hidden) = free.iter().find(is_hidden) {
        point[hidden] = f64::NEG_INFINITY;
        return converge(evaluator, point);
    }
    let steepest = free
        .iter()
        .map(|&state| largest(evaluator.slopes.row(state)))
        .fold(0.0, f64::max);
    let is_at_rest = |state: usize| match free.contains(&state) {
        true => {
            let sensitivity = free
                .iter()
                .zip(&units)
                .map(|(&j, unit)| (evaluator.slopes[(state, j)] * unit).abs())
                .sum::<f64>();
            is_negligible(evaluator.rates[state], sensitivity, steepest)
        }
        false => {
            dynamics.per_capita[state] && !evaluator.rates[state].is_infinite()
                || evaluator.rates[state] == 0.0
        }
    };
    ((0..point.len()).all(is_at_rest)
        && is_credible(evaluator, &free)
        && has_clear_phases(evaluator))
    .then(|| evaluator.state.clone())
}

/// Whether a rate is as good as 0, given the sum of its own slopes and the steepest slope of any rate.
fn is_negligible(rate: f64, sensitivity: f64, steepest: f64) -> bool {
    rate.abs() <= AT_REST * sensitivity + AT_REST_FLOOR * steepest
}

/// Rest is judged by what a small relative change in the states could do. Far out, that is a whole turn of any wave in
/// the rates, so that every point would pass.
fn has_clear_phases(evaluator: &Evaluator) -> bool {
    let size = |term: Expr| {
        let value = term.approximate_with(|symbol| match symbol.kind {
            SymbolKind::Constant => evaluator.parameters[symbol.index],
            SymbolKind::State => evaluator.state[symbol.index],
            _ => 0.0,
        });
        value.abs()
    };
    let is_lost = |angle: Expr| angle.terms().into_iter().map(size).sum::<f64>() > LARGEST_ANGLE;
    !symbolic::parts(&evaluator.dynamics.residuals, |part| {
        part.has(Traits::STATE)
    })
    .into_iter()
    .filter_map(|part| match part.node() {
        Node::Call(Function::Sin | Function::Cos | Function::Tan, angle) => Some(angle[0]),
        _ => None,
    })
    .any(is_lost)
}

/// A small Newton step means a root only where the rates are smooth. Beside a pole or the end of a domain the slope
/// is so steep that every step is small, so there the `rows` of the rates must be seen to reach 0.
fn is_credible(evaluator: &Evaluator, rows: &[usize]) -> bool {
    let dynamics = evaluator.dynamics;
    if dynamics.is_smooth_inside() {
        return true;
    }
    let enclosed = |values: &[f64]| {
        values
            .iter()
            .copied()
            .map(Enclosure::from)
            .collect::<Vec<_>>()
    };
    let tape: &Tape = &dynamics.program.tape;
    let parameters = enclosed(&evaluator.parameters);
    let region: Vec<_> = RestPoint::numerical(evaluator.state.clone())
        .region()
        .into_iter()
        .map(Enclosure::from)
        .collect();
    let nearby = tape.evaluate(&region, &parameters);
    let is_on_face = rows.len() < dynamics.dimension();
    rows.iter()
        .filter(|&&row| nearby[row].continuous().is_none())
        .all(|&row| {
            let range = nearby[row].where_defined();
            let parts = symbolic::parts(&dynamics.outputs[row..=row], |part| {
                part.has(Traits::SWITCH)
            });
            if range.is_empty() {
                // The rate there is a limit, which intervals do not take.
                is_on_face
            } else if parts.iter().any(|part| {
                part.as_call(Function::Floor).is_some()
                    || part
                        .as_table()
                        .is_some_and(|(table, _)| table.joining == Joining::Steps)
            }) {
                // It may have any number of jumps nearby.
                tape.evaluate(&enclosed(&evaluator.state), &parameters)[row]
                    .where_defined()
                    .bounds()
                    == (0.0, 0.0)
            } else {
                range.is_bounded() && range.contains(0.0)
            }
        })
}

/// `None` also if the matrix has lost rank to within rounding, as it has on a continuum. The step would then wander
/// along that by noise divided by noise.
fn solve_if_regular(matrix: &Matrix, right: &[f64]) -> Option<Vec<f64>> {
    /// The condition number, with rows and columns alike in size, at which few digits are left.
    const SINGULAR: f64 = 1e12;
    let sizes: Vec<_> = (0..matrix.rows)
        .map(|row| largest(matrix.row(row)))
        .collect();
    // Any right side with no pattern to it shows how near the matrix is to singular.
    let probe: Vec<_> = sizes
        .iter()
        .zip(2..)
        .map(|(size, row)| (0.5 + f64::from(row).sqrt().fract()) * size)
        .collect();
    let both = matrix.solve_all(&Matrix::from_fn(matrix.rows, 2, |row, column| {
        [right, &probe][column][row]
    }))?;
    let weight = |column: usize| {
        (0..matrix.rows)
            .map(|row| (matrix[(row, column)] / sizes[row]).abs())
            .fold(0.0, f64::max)
    };
    (0..matrix.rows)
        .all(|column| (both[(column, 1)] * weight(column)).abs() < SINGULAR)
        .then(|| both.column(0))
}

/// The shortest step that does what can be done, for a matrix that has lost rank.
fn least_squares(matrix: &Matrix, right: &[f64]) -> Option<Vec<f64>> {
    let sizes: Vec<_> = (0..matrix.rows)
        .map(|row| largest(matrix.row(row)).max(LEAST_ROW))
        .collect();
    let scaled = Matrix::from_fn(matrix.rows, matrix.columns, |row, column| {
        matrix[(row, column)] / sizes[row]
    });
    let right: Vec<_> = right
        .iter()
        .zip(&sizes)
        .map(|(right, size)| right / size)
        .collect();
    let columns: Vec<_> = (0..matrix.columns)
        .map(|column| scaled.column(column))
        .collect();
    // Summed a row at a time, which the processor does in vectors.
    let mut normal = Matrix::from_fn(columns.len(), columns.len(), |i, j| {
        if i == j { DAMPING } else { 0.0 }
    });
    for (i, column) in columns.iter().enumerate() {
        for (row, &weight) in column.iter().enumerate() {
            normal
                .row_mut(i)
                .iter_mut()
                .zip(scaled.row(row))
                .for_each(|(sum, entry)| *sum += weight * entry);
        }
    }
    normal.solve(
        &columns
            .iter()
            .map(|column| dot(column, &right))
            .collect::<Vec<_>>(),
    )
}

fn present_states(evaluator: &Evaluator, state: &[f64]) -> Vec<usize> {
    let presence = evaluator.dynamics.model.presence(state);
    (0..state.len()).filter(|&index| presence[index]).collect()
}

/// How many eigenvalues within the face are zero, as far as rounding shows.
pub fn nullity(evaluator: &mut Evaluator, state: &[f64]) -> usize {
    evaluator.evaluate(&evaluator.dynamics.model.to_logarithms(state));
    let present = present_states(evaluator, state);
    let matrix = evaluator.jacobian_at_rest().among(&present);
    let sizes: Vec<_> = crate::numeric::eigen::eigenvalues(&matrix)
        .iter()
        .map(|value| value.norm())
        .collect();
    sizes
        .iter()
        .filter(|&&size| size <= ZERO_EIGENVALUE * largest(&sizes))
        .count()
}

/// Whether other equilibria lie close by, in the direction that the Jacobian does not resist.
pub fn is_on_continuum(evaluator: &mut Evaluator, state: &[f64]) -> bool {
    if nullity(evaluator, state) == 0 {
        return false;
    }
    let dynamics = evaluator.dynamics;
    let present = present_states(evaluator, state);
    let unit = |index: usize| {
        if dynamics.is_species(index) {
            state[index]
        } else {
            state[index].abs().max(LEAST_UNIT)
        }
    };
    let jacobian = evaluator.jacobian_at_rest();
    let relative = |&row: &usize| {
        present
            .iter()
            .map(|&by| jacobian[(row, by)] * unit(by) / unit(row))
            .collect()
    };
    let along =
        eigenvector(&present.iter().map(relative).collect(), 0.0.into()).map(|[along, _]| along);
    // A curved continuum may be easier to meet again by moving one state alone.
    let axes = (0..present.len()).map(|axis| Matrix::identity(present.len()).row(axis).to_vec());
    along.into_iter().chain(axes).any(|direction| {
        let mut nudged = state.to_vec();
        present
            .iter()
            .zip(direction)
            .for_each(|(&index, part)| nudged[index] += ASIDE * part * unit(index));
        converge(evaluator, dynamics.model.to_logarithms(&nudged)).is_some_and(|other| {
            let offsets: Vec<_> = present
                .iter()
                .map(|&index| (other[index] - state[index]) / unit(index))
                .collect();
            (NEAREST_NEIGHBOUR * ASIDE..FURTHEST_NEIGHBOUR * ASIDE).contains(&largest(&offsets))
        })
    })
}
