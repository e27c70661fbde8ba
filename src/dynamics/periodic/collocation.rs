//! A cycle of a flow as a boundary value problem, by collocation at Gauss nodes (Doedel, Keller and Kernévez 1991,
//! "Numerical analysis and control of bifurcation problems II"). Working in logarithms, it follows cycles that hug
//! the axes as easily as round ones.
//!
//! The unknowns are the curve's values, the logarithm of the period, and the positions of the varied constants.

use super::mesh::{Mesh, POINTS, SCHEME, STAGES};
use super::{Cycle, Parameter, place, plain_unit, species_unit};
use crate::algebra::equations::Evaluator;
use crate::numeric::affine::Affine;
use crate::numeric::matrix::{Matrix, dot, largest};
use crate::numeric::newton::{Limits, newton};

/// A mesh from a path has about this many intervals at most, each of at least this many steps;
const MOST_FIRST_INTERVALS: usize = 400;
const LEAST_STRIDE: usize = 4;
/// but a short path is still cut into about this many.
const FEWEST_FIRST_INTERVALS: usize = 10;
/// Edges nearer than this are one, to rounding.
const SAME_EDGE: f64 = 1e-13;

/// The tolerances of the meshes on which a cycle is polished. Some come twice, as a mesh can at most double at a time.
const POLISHING_MESHES: [f64; 7] = [1e-4, 1e-6, 1e-7, 1e-8, 1e-8, 1e-9, 1e-9];
const POLISHING_ITERATIONS: usize = 14;
/// On Newton's last correction, as a share of the largest unit.
const POLISHING_TOLERANCE: f64 = 1e-9;
/// One correction changes the logarithm of the period by at most the inverse of this.
const PERIOD_DAMPING: f64 = 4.0;
/// A period outside these multiples of its guess is that of some other cycle.
const PERIOD_TO_GUESS: std::ops::Range<f64> = 0.3..3.0;
/// A period has settled if a new mesh changes it by less than this share,
const SETTLED_PERIOD: f64 = 2e-9;
/// at a tolerance below this, since coarse meshes can agree by chance.
const FINE_MESH: f64 = 1e-6;
/// A curve of less extent than this has collapsed onto an equilibrium.
const COLLAPSED: f64 = 1e-5;

pub struct Collocation<'a> {
    pub evaluator: Evaluator<'a>,
    pub axes: &'a [Parameter],
    /// The states that are present, which are the curve's coordinates.
    pub free: Vec<usize>,
    /// A large change in each coordinate.
    pub units: Vec<f64>,
    pub mesh: Mesh,
    /// The curve with which the solution is kept in phase.
    pub reference: Vec<f64>,
    /// A whole point, with the absent species.
    scratch: Vec<f64>,
    /// For each interval, how its stages' corrections follow from those of its first point, the period and constants.
    stages: Vec<Matrix>,
}

fn has_settled(earlier_period: f64, period: f64, mesh_tolerance: f64) -> bool {
    (earlier_period / period - 1.0).abs() < SETTLED_PERIOD && mesh_tolerance < FINE_MESH
}

impl<'a> Collocation<'a> {
    /// `curve` gives whole points by phase. Returns the problem and its unknowns, which `tail` ends.
    pub fn new(
        evaluator: Evaluator<'a>,
        axes: &'a [Parameter],
        mesh: Mesh,
        curve: impl Fn(f64) -> Vec<f64>,
        tail: &[f64],
    ) -> (Self, Vec<f64>) {
        let scratch = curve(0.0);
        let free: Vec<_> = (0..scratch.len())
            .filter(|&state| scratch[state].is_finite())
            .collect();
        let mesh = Mesh {
            dimension: free.len(),
            ..mesh
        };
        let values: Vec<_> = mesh
            .phases()
            .map(curve)
            .flat_map(|point| free.iter().map(move |&state| point[state]))
            .collect();
        let mut problem = Self {
            evaluator,
            axes,
            units: vec![1.0; free.len()],
            free,
            mesh,
            reference: Vec::new(),
            scratch,
            stages: Vec::new(),
        };
        problem.refer_to(&values);
        (problem, [&values, tail].concat())
    }

    /// From points along a trajectory that nearly closes.
    pub fn through(
        evaluator: Evaluator<'a>,
        axes: &'a [Parameter],
        path: &[(f64, Vec<f64>)],
        positions: &[f64],
    ) -> (Self, Vec<f64>) {
        let ((start, _), (end, _)) = (&path[0], &path[path.len() - 1]);
        let period = end - start;
        let stride = (path.len() / MOST_FIRST_INTERVALS)
            .max(LEAST_STRIDE)
            .min(path.len() / FEWEST_FIRST_INTERVALS + 1);
        let mut edges: Vec<_> = path[..path.len() - 1]
            .iter()
            .step_by(stride)
            .map(|(time, _)| (time - start) / period)
            .chain([1.0])
            .collect();
        edges.dedup_by(|a, b| *a - *b < SAME_EDGE);
        *edges.last_mut().expect("it ends in 1") = 1.0;
        let curve = |phase: f64| {
            let time = start + phase * period;
            let after = path
                .partition_point(|(known, _)| *known <= time)
                .clamp(1, path.len() - 1);
            let ((t0, a), (t1, b)) = (&path[after - 1], &path[after]);
            a.iter()
                .zip(b)
                .map(|(a, b)| {
                    if a == b {
                        *a
                    } else {
                        a + (b - a) * (time - t0) / (t1 - t0)
                    }
                })
                .collect()
        };
        Self::new(
            evaluator,
            axes,
            Mesh {
                edges,
                dimension: 0,
            },
            curve,
            &[&[period.ln()], positions].concat(),
        )
    }

    pub fn period(&self, unknowns: &[f64]) -> f64 {
        unknowns[self.mesh.len()].exp()
    }

    pub fn refer_to(&mut self, unknowns: &[f64]) {
        self.reference = unknowns[..self.mesh.len()].to_vec();
        for (coordinate, unit) in self.units.iter_mut().enumerate() {
            let values = self.reference[coordinate..].iter().step_by(self.free.len());
            let (low, high) = values.fold((f64::MAX, f64::MIN), |(low, high), &value| {
                (low.min(value), high.max(value))
            });
            *unit = if self.evaluator.dynamics.is_species(self.free[coordinate]) {
                species_unit(low, high)
            } else {
                plain_unit(low, high)
            };
        }
    }

    /// Moves to a mesh that suits the first of `vectors`, and takes them all along.
    pub fn adapt(&mut self, vectors: &mut [&mut Vec<f64>], tolerance: f64) {
        self.remesh(self.suited_mesh(vectors[0], tolerance), vectors);
    }

    pub fn suited_mesh(&self, unknowns: &[f64], tolerance: f64) -> Mesh {
        // Deep in a trough the curve is straight, so it is the error in each logarithm itself that counts.
        let is_species =
            |coordinate: usize| self.evaluator.dynamics.is_species(self.free[coordinate]);
        let units: Vec<_> = (0..self.free.len())
            .map(|c| {
                if is_species(c) {
                    self.units[c].sqrt()
                } else {
                    self.units[c]
                }
            })
            .collect();
        self.mesh.adapted(unknowns, &units, tolerance)
    }

    pub fn remesh(&mut self, mesh: Mesh, vectors: &mut [&mut Vec<f64>]) {
        for vector in vectors.iter_mut() {
            **vector = [
                &self.mesh.sample(vector, mesh.phases()),
                &vector[self.mesh.len()..],
            ]
            .concat();
        }
        self.mesh = mesh;
        self.refer_to(vectors[0]);
    }

    pub fn whole(&self, coordinates: &[f64]) -> Vec<f64> {
        let mut point = self.scratch.clone();
        self.free
            .iter()
            .zip(coordinates)
            .for_each(|(&state, &value)| point[state] = value);
        point
    }

    pub fn evaluate(&mut self, unknowns: &[f64], interval: usize, point: usize) {
        self.free
            .iter()
            .zip(self.mesh.point(unknowns, interval, point))
            .for_each(|(&state, &value)| self.scratch[state] = value);
        self.evaluator.evaluate(&self.scratch);
    }

    /// The mean over the cycle of the product of two curves, each coordinate in its unit.
    pub fn mean_product(&self, a: &[f64], b: &[f64]) -> f64 {
        let at_stage = |(interval, point, share): (usize, usize, f64)| {
            let pairs = self
                .mesh
                .point(a, interval, point)
                .iter()
                .zip(self.mesh.point(b, interval, point));
            share
                * pairs
                    .zip(&self.units)
                    .map(|((a, b), unit)| a * b / (unit * unit))
                    .sum::<f64>()
        };
        self.mesh.stages().map(at_stage).sum()
    }

    /// Solves one interval's stages in terms of its first point, the period and the constants. Gives the same for the
    /// gap at its end, by rows `[first point, period and constants, right side]`.
    pub(super) fn condense(
        &mut self,
        unknowns: &[f64],
        interval: usize,
        scales: &[f64],
        gap: &mut Matrix,
    ) -> Option<()> {
        let size = self.free.len();
        let scheme = &*SCHEME;
        let inner = STAGES * size;
        let duration = self.mesh.width(interval) * self.period(unknowns);
        let outer = size + 1 + scales.len() + 1;
        let mut system = std::mem::replace(&mut self.stages[interval], Matrix::zeros(0, 0));
        // The last rows are the gap, whose stage terms the elimination turns into terms in the first point.
        (system.rows, system.columns) = (inner + size, inner + outer);
        system.entries.clear();
        system.entries.resize(system.rows * system.columns, 0.0);
        for stage in 0..STAGES {
            self.evaluate(unknowns, interval, stage + 1);
            for (row, &state) in self.free.iter().enumerate() {
                let rate = self.evaluator.rates[state];
                let slopes = self.evaluator.slopes.row(state);
                for target in 0..POINTS {
                    let weight = duration
                        * if target < STAGES {
                            scheme.reach[(target, stage)]
                        } else {
                            scheme.weights[stage]
                        };
                    let entries = system.row_mut(target * size + row);
                    self.free
                        .iter()
                        .zip(&mut entries[stage * size..])
                        .for_each(|(&by, entry)| *entry = -weight * slopes[by]);
                    entries[inner + size] -= weight * rate;
                    (0..scales.len()).for_each(|axis| {
                        entries[inner + size + 1 + axis] -=
                            weight * slopes[self.scratch.len() + axis] * scales[axis]
                    });
                    entries[inner + outer - 1] += weight * rate;
                }
            }
        }
        let first = self.mesh.point(unknowns, interval, 0);
        for target in 0..POINTS {
            let reached = if target < STAGES {
                self.mesh.point(unknowns, interval, target + 1)
            } else {
                self.mesh
                    .point(unknowns, (interval + 1) % self.mesh.intervals(), 0)
            };
            for row in 0..size {
                let entries = system.row_mut(target * size + row);
                entries[inner + row] = -1.0;
                entries[inner + outer - 1] += first[row] - reached[row];
                if target < STAGES {
                    entries[target * size + row] += 1.0;
                }
            }
        }
        // As measured: filling and using an entry costs more than eliminating it, in all but the largest systems.
        crate::work::charge((system.entries.len() * (inner + 20) / 8) as f64);
        system.eliminate(inner, inner)?;
        system.back_substitute(inner);
        (0..size).for_each(|row| {
            gap.row_mut(row)
                .copy_from_slice(&system.row(inner + row)[inner..])
        });
        self.stages[interval] = system;
        Some(())
    }

    pub fn prepare(&mut self, unknowns: &[f64]) -> (Vec<f64>, Matrix) {
        self.stages
            .resize(self.mesh.intervals(), Matrix::zeros(0, 0));
        (
            place(&mut self.evaluator, self.axes, unknowns),
            Matrix::zeros(self.free.len(), self.free.len() + self.axes.len() + 2),
        )
    }

    /// The Newton corrections. The intervals' first points are eliminated in turn, with pivoting between neighbours,
    /// which stays accurate however unstable the cycle.
    pub fn linearise(&mut self, unknowns: &[f64]) -> Option<Affine> {
        let size = self.free.len();
        let (scales, mut gap) = self.prepare(unknowns);
        let inner = STAGES * size;
        let tail = scales.len() + 1;
        // Columns: this first point, the next, the very first, the period and constants, the right side.
        // Rows: what is carried from earlier intervals, this interval's gap, the phase condition.
        let mut front = Matrix::zeros(2 * size + 1, 3 * size + tail + 1);
        let phase = 2 * size;
        (0..size).for_each(|row| (front[(row, row)], front[(row, 2 * size + row)]) = (1.0, -1.0));
        let mut solved = Vec::with_capacity(self.mesh.intervals() * size * front.columns);
        for interval in 0..self.mesh.intervals() {
            self.condense(unknowns, interval, &scales, &mut gap)?;
            let spread = |target: &mut [f64], source: &[f64], weight: f64| {
                let (first, rest) = target.split_at_mut(3 * size);
                first[..size]
                    .iter_mut()
                    .chain(rest)
                    .zip(source)
                    .for_each(|(target, source)| *target += weight * source);
            };
            for row in 0..size {
                front.row_mut(size + row).fill(0.0);
                spread(front.row_mut(size + row), gap.row(row), 1.0);
                front[(size + row, size + row)] = 1.0;
                let reference = self.mesh.of_coordinate(&self.reference, interval, row);
                let current = self.mesh.of_coordinate(unknowns, interval, row);
                for stage in 0..STAGES {
                    let weight = SCHEME.weights[stage] * dot(SCHEME.slope.row(stage), &reference)
                        / self.units[row].powi(2);
                    spread(
                        front.row_mut(phase),
                        &self.stages[interval].row(stage * size + row)[inner..],
                        -weight,
                    );
                    front[(phase, 3 * size + tail)] -=
                        weight * (current[stage + 1] - reference[stage + 1]);
                }
            }
            front.eliminate(size, 2 * size)?;
            front.back_substitute(size);
            solved.extend_from_slice(&front.entries[..size * front.columns]);
            front.entries.copy_within(
                size * (3 * size + tail + 1)..2 * size * (3 * size + tail + 1),
                0,
            );
            for row in (0..size).chain([phase]) {
                front.row_mut(row).copy_within(size..2 * size, 0);
                front.row_mut(row)[size..2 * size].fill(0.0);
            }
        }
        let closed = Matrix::from_fn(size + 1, size + tail + 1, |row, column| {
            let row = front.row(if row < size { row } else { phase });
            row[2 * size + column] + if column < size { row[column] } else { 0.0 }
        });
        let Affine {
            particular,
            directions,
        } = Affine::solving(closed)?;
        let expand = |ends: &[f64], right: f64| self.expand(&solved, ends, right);
        Some(Affine {
            particular: expand(&particular, 1.0),
            directions: directions
                .iter()
                .map(|direction| expand(direction, 0.0))
                .collect(),
        })
    }

    /// A whole correction from that of the very first point, the period and the constants.
    fn expand(&self, solved: &[f64], ends: &[f64], right: f64) -> Vec<f64> {
        let size = self.free.len();
        let mut correction = [&vec![0.0; self.mesh.len()], &ends[size..]].concat();
        let mut known = [&ends[..size], ends, &[-right]].concat();
        let mut local = [ends, &[-right]].concat();
        for (interval, rows) in solved
            .chunks_exact(size * (size + known.len()))
            .enumerate()
            .rev()
        {
            rows.chunks_exact(size + known.len())
                .zip(&mut local)
                .for_each(|(row, first)| *first = -dot(&row[size..], &known));
            known[..size].copy_from_slice(&local[..size]);
            let (first, stages) =
                correction[interval * POINTS * size..][..POINTS * size].split_at_mut(size);
            first.copy_from_slice(&local[..size]);
            stages.iter_mut().enumerate().for_each(|(row, stage)| {
                *stage = -dot(&self.stages[interval].row(row)[STAGES * size..], &local)
            });
        }
        correction
    }

    /// Converges on the cycle with the constants held, on finer meshes until it is right to about 9 digits.
    pub fn polish(&mut self, unknowns: &mut Vec<f64>) -> Option<()> {
        let mut period = 0.0;
        let guess = self.period(unknowns);
        for tolerance in POLISHING_MESHES {
            let limits = Limits {
                iterations: POLISHING_ITERATIONS,
                tolerance: POLISHING_TOLERANCE * largest(&self.units),
                must_contract: period > 0.0,
            };
            newton(unknowns, limits, |unknowns| {
                let held = (1..=self.axes.len()).map(|back| unknowns.len() - back);
                let mut step = held
                    .fold(self.linearise(unknowns), |all, index| {
                        all?.constrained(0.0, |direction| direction[index])
                    })?
                    .particular;
                let excess = (largest(&step) / self.units.iter().sum::<f64>())
                    .max(PERIOD_DAMPING * step[self.mesh.len()].abs());
                step.iter_mut()
                    .for_each(|change| *change /= excess.max(1.0));
                Some(step).filter(|_| PERIOD_TO_GUESS.contains(&(self.period(unknowns) / guess)))
            })?;
            let earlier = std::mem::replace(&mut period, self.period(unknowns));
            if has_settled(earlier, period, tolerance) {
                return Some(());
            } else if self.extent(unknowns) < COLLAPSED {
                return None;
            }
            self.adapt(&mut [unknowns], tolerance);
        }
        None
    }

    /// The widest range of any coordinate, in its unit.
    pub fn extent(&self, unknowns: &[f64]) -> f64 {
        let first = self.mesh.point(unknowns, 0, 0);
        let offsets = unknowns[..self.mesh.len()]
            .iter()
            .zip(first.iter().zip(&self.units).cycle());
        offsets
            .map(|(value, (first, unit))| (value - first).abs() / unit)
            .fold(0.0, f64::max)
    }

    pub fn bounds(&self, unknowns: &[f64]) -> [Vec<f64>; 2] {
        let extremes: Vec<_> = (0..self.free.len())
            .map(|coordinate| self.mesh.extremes(unknowns, coordinate))
            .collect();
        [0, 1].map(|side| self.whole(&extremes.iter().map(|pair| pair[side]).collect::<Vec<_>>()))
    }

    /// With `detail` points of its path in each interval.
    pub fn cycle(&mut self, unknowns: &[f64], detail: usize) -> Option<Cycle> {
        let period = self.period(unknowns);
        let bounds = self.bounds(unknowns);
        let phase = |place: usize| {
            self.mesh.edges[place / detail]
                + self.mesh.width(place / detail) * (place % detail) as f64 / detail as f64
        };
        let phases: Vec<_> = (0..self.mesh.intervals() * detail)
            .map(phase)
            .chain([1.0])
            .collect();
        let points = self.mesh.sample(unknowns, phases.iter().copied());
        let path = phases
            .iter()
            .zip(points.chunks(self.free.len()))
            .map(|(phase, point)| (phase * period, self.whole(point)))
            .collect();
        Some(Cycle::new(
            period,
            [
                self.multipliers(unknowns)?,
                self.invasion_multipliers(unknowns),
            ]
            .concat(),
            bounds,
            path,
        ))
    }
}
