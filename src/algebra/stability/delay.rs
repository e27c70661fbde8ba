//! The rightmost roots of the characteristic equation of a model with delays. They are the eigenvalues of the past,
//! sampled at Chebyshev points (Breda, Maset and Vermiglio 2005), each then polished on the equation itself.

use num_complex::Complex64;

use crate::algebra::steady;
use crate::compile::Tape;
use crate::model::{Form, Model};
use crate::numeric::eigen;
use crate::numeric::matrix::{Matrix, largest};
use crate::numeric::newton::{Limits, newton};
use crate::numeric::square;
use crate::symbolic::{self, Expr, Function, SymbolKind, Traits};
use crate::work;

/// Of the sampled matrix, whose eigenvalues cost the cube of this.
const MAX_SIZE: usize = 500;
/// A rate with `sin` can have hundreds of equilibria. After the work of a few such matrices, or whatever else the caller
/// allows, the rest get smaller ones.
pub const FINE_WORK: f64 = 8.0 * eigen::cost(MAX_SIZE);
const COARSE_SIZE: usize = 100;
/// Where far more nodes are wanted, so many are tried first. They show the slow roots that grow, which may be enough.
const FIRST_NODES: usize = 48;
/// With this many times more nodes wanted than allowed, no other roots can be found.
const HOPELESS: usize = 2;
/// However many states there are.
const FEWEST_NODES: usize = 4;
/// The nodes wanted: so many, and more for each radian that a growing root can turn within the longest delay.
const BASE_NODES: f64 = 14.0;
const NODES_PER_RADIAN: f64 = 0.8;
/// A renewal equation's roots have no such bound, so it gets a fixed number.
const RENEWAL_NODES: usize = 120;
/// A guess that polishing moves by more than this share was an artefact of the sampling.
const NEAR_GUESS: f64 = 1e-3;
/// Polished roots that differ by less than this share are one.
const SAME_ROOT: f64 = 1e-9;
/// Roots that decay are sought only until there are this many in all.
pub const ENOUGH_ROOTS: usize = 6;
/// Keeps the barycentric formula from dividing by 0 where a delay falls on a node.
const OFF_NODE: f64 = 1e-150;
/// A root counts in units of its own size and, since it may be 0, this share of the slowest rate of the delays.
const LEAST_UNIT: f64 = 1e-3;
/// Allows for the slow approach to a multiple root.
const POLISHING: Limits = Limits {
    iterations: 40,
    tolerance: 1e-12,
    must_contract: false,
};
/// The step of the central difference of the determinant, in units of the root.
const NUDGE: f64 = 1e-6;

/// The derivatives of the right-hand sides by present and by delayed values, at rest.
pub struct Linearisation {
    /// The derivatives, then their delays.
    tape: Tape,
    places: Vec<(usize, usize)>,
    /// False for a state that a renewal equation gives outright.
    has_derivative: Vec<bool>,
}

/// The derivative of one state's rate by the value that another had `delay` ago.
#[derive(Clone, Copy)]
struct Link {
    row: usize,
    column: usize,
    slope: f64,
    delay: f64,
}

pub struct Roots {
    pub values: Vec<Complex64>,
    /// Whether the sampling was fine enough to show every root that grows, or all that were asked for.
    pub is_resolved: bool,
    /// Whether no delay acts on small departures, so that there are no other roots.
    pub is_finite: bool,
}

impl Linearisation {
    pub fn new(model: &Model) -> Self {
        let mut places = Vec::new();
        let mut slopes = Vec::new();
        let mut delays = Vec::new();
        for (row, state) in model.states.iter().enumerate() {
            let parts = symbolic::parts(&[state.rate], |part| part.has(Traits::DELAY));
            let delayed = parts.into_iter().filter_map(|part| {
                part.as_call(Function::Delayed)
                    .map(|parts| (part, parts[0], parts[1]))
            });
            let present = symbolic::symbols(&[state.rate], SymbolKind::State)
                .into_iter()
                .map(|symbol| (symbol, symbol, Expr::zero()));
            for (value, recalled, delay) in present.chain(delayed) {
                places.push((row, recalled.index()));
                slopes.push(state.rate.derivative(value));
                delays.push(delay);
            }
        }
        let tape = Tape::new(
            &model.symbols(),
            &[steady::without_delays(&slopes), delays].concat(),
        );
        Self {
            tape,
            places,
            has_derivative: model
                .states
                .iter()
                .map(|state| state.form == Form::Derivative)
                .collect(),
        }
    }

    fn links(&self, state: &[f64], parameters: &[f64]) -> Vec<Link> {
        let values = self.tape.evaluate(state, parameters);
        let (slopes, delays) = values.split_at(self.places.len());
        let all =
            self.places
                .iter()
                .zip(slopes)
                .zip(delays)
                .map(|((&(row, column), &slope), &delay)| Link {
                    row,
                    column,
                    slope,
                    delay,
                });
        all.filter(|link| link.slope != 0.0).collect()
    }

    /// For departures in the states `among`. Where more than `count` roots grow, only that many are sure to be given.
    pub fn rightmost(
        &self,
        state: &[f64],
        parameters: &[f64],
        among: &[usize],
        count: usize,
    ) -> Roots {
        let links = self.links(state, parameters);
        let size = state.len();
        let mut roots = Roots {
            values: Vec::new(),
            is_resolved: links.iter().all(|link| link.slope.is_finite()),
            is_finite: true,
        };
        for block in square::blocks(size, |row, column| {
            links
                .iter()
                .any(|link| (link.row, link.column) == (row, column))
        }) {
            if !among.contains(&block[0]) {
                continue;
            }
            let place = |index| block.iter().position(|&own| own == index);
            let inside: Vec<_> = links
                .iter()
                .filter_map(|&link| {
                    Some(Link {
                        row: place(link.row)?,
                        column: place(link.column)?,
                        ..link
                    })
                })
                .collect();
            DelayedBlock {
                links: inside,
                has_derivative: block
                    .iter()
                    .map(|&index| self.has_derivative[index])
                    .collect(),
            }
            .add_roots(&mut roots, count);
        }
        eigen::sort(&mut roots.values);
        roots
    }

    /// The characteristic matrix at `root`, and its derivative there.
    pub fn characteristic(
        &self,
        state: &[f64],
        parameters: &[f64],
        root: Complex64,
    ) -> [Matrix<Complex64>; 2] {
        let block = DelayedBlock {
            links: self.links(state, parameters),
            has_derivative: self.has_derivative.clone(),
        };
        let mut slope: Matrix<Complex64> = Matrix::identity(state.len()).map(|&entry| entry.into());
        block.links.iter().for_each(
            |&Link {
                 row,
                 column,
                 slope: weight,
                 delay,
             }| { slope[(row, column)] += weight * delay * (-root * delay).exp() },
        );
        [block.matrix(root), slope]
    }
}

struct DelayedBlock {
    links: Vec<Link>,
    has_derivative: Vec<bool>,
}

impl DelayedBlock {
    fn add_roots(&self, roots: &mut Roots, count: usize) {
        let size = self.has_derivative.len();
        if self.longest() == 0.0 && !self.has_derivative.contains(&false) {
            let mut slopes = Matrix::zeros(size, size);
            for link in &self.links {
                slopes[(link.row, link.column)] += link.slope;
            }
            return roots.values.extend(eigen::of_block(&slopes));
        } else if self.longest() == 0.0 {
            return roots.is_resolved &= self.links.is_empty();
        }
        let most_unknowns = if work::is_spent() {
            COARSE_SIZE
        } else {
            MAX_SIZE
        };
        let most = (most_unknowns / size).max(FEWEST_NODES);
        let mut wanted = self.nodes_wanted(0.0);
        let mut nodes = most.min(if wanted > 2 * FIRST_NODES {
            FIRST_NODES
        } else {
            wanted
        });
        let mut found = self.roots_at(nodes);
        if let Some(last) = found.values.get(count - 1).filter(|last| last.re > 0.0) {
            wanted = self.nodes_wanted(last.re);
        }
        if nodes < wanted.min(most) && wanted <= HOPELESS * most {
            nodes = wanted.min(most);
            found = self.roots_at(nodes);
        }
        roots.is_resolved &= found.is_resolved && nodes >= wanted;
        roots.is_finite = false;
        roots.values.extend(found.values);
    }

    fn longest(&self) -> f64 {
        self.links.iter().map(|link| link.delay).fold(0.0, f64::max)
    }

    /// Enough to show every root that grows at `growth` or faster. Such a root is no further from 0 than the links can
    /// carry it, a delayed one being the weaker for that growth. Decay on the diagonal only holds it back.
    fn nodes_wanted(&self, growth: f64) -> usize {
        if self.has_derivative.contains(&false) {
            return RENEWAL_NODES;
        }
        let size = self.has_derivative.len();
        let mut sizes = Matrix::zeros(size, size);
        let carries =
            |link: &&Link| link.row != link.column || link.delay > 0.0 || link.slope > 0.0;
        for link in self.links.iter().filter(carries) {
            sizes[(link.row, link.column)] += link.slope.abs() * (-growth * link.delay).exp();
        }
        let balanced = eigen::balanced(sizes);
        let reaches: Vec<_> = balanced.iter().map(|row| row.iter().sum()).collect();
        (BASE_NODES + NODES_PER_RADIAN * largest(&reaches) * self.longest()) as usize
    }

    /// Those that so many nodes show, from the right.
    fn roots_at(&self, nodes: usize) -> Roots {
        let (longest, mut is_resolved) = (self.longest(), true);
        let mut guesses = eigen::of_block(&self.sampled(nodes, longest));
        eigen::sort(&mut guesses);
        let mut found: Vec<Complex64> = Vec::new();
        for guess in guesses.into_iter().filter(|guess| guess.im >= 0.0) {
            let is_near = |a: Complex64, b: Complex64, share: f64| {
                (a - b).norm() <= share * (a.norm() + 1.0 / longest)
            };
            let root = self.polish(guess).filter(|&root| {
                is_near(root, guess, NEAR_GUESS)
                    && !found.iter().any(|&known| is_near(known, root, SAME_ROOT))
            });
            is_resolved &= root.is_some() || guess.re < 0.0 || !found.is_empty();
            found.extend(root.into_iter().flat_map(|root| {
                [root, root.conj()]
                    .into_iter()
                    .take(if guess.im > 0.0 { 2 } else { 1 })
            }));
            if found.len() >= ENOUGH_ROOTS && guess.re < 0.0 {
                break;
            }
        }
        Roots {
            values: found,
            is_resolved,
            is_finite: false,
        }
    }

    /// The matrix that moves the past, held at Chebyshev points from now back to the longest delay, forward in time.
    fn sampled(&self, nodes: usize, longest: f64) -> Matrix {
        let size = self.has_derivative.len();
        let ages: Vec<_> = (0..=nodes)
            .map(|node| {
                longest * (1.0 - (std::f64::consts::PI * node as f64 / nodes as f64).cos()) / 2.0
            })
            .collect();
        let weight = |node: usize| {
            (if node.is_multiple_of(2) { 1.0 } else { -1.0 })
                * if node == 0 || node == nodes { 0.5 } else { 1.0 }
        };
        let mut matrix = Matrix::zeros(size * (nodes + 1), size * (nodes + 1));
        for (node, other, state) in (1..=nodes).flat_map(|a| {
            (0..=nodes)
                .filter(move |&b| b != a)
                .flat_map(move |b| (0..size).map(move |s| (a, b, s)))
        }) {
            let slope = weight(other) / weight(node) / (ages[other] - ages[node]);
            matrix[(node * size + state, other * size + state)] = slope;
            matrix[(node * size + state, node * size + state)] -= slope;
        }
        for &Link {
            row,
            column,
            slope,
            delay,
        } in &self.links
        {
            let shares: Vec<_> = (0..=nodes)
                .map(|node| weight(node) / (delay - ages[node] + OFF_NODE))
                .collect();
            let total: f64 = shares.iter().sum();
            shares.iter().enumerate().for_each(|(node, share)| {
                matrix[(row, node * size + column)] += slope * share / total
            });
        }
        // A state that is given outright is no unknown of its own: its equation is put in its place.
        let given: Vec<_> = (0..size)
            .filter(|&state| !self.has_derivative[state])
            .collect();
        let normal = |&state: &usize| {
            matrix
                .row(state)
                .iter()
                .enumerate()
                .map(|(column, entry)| entry - f64::from(u8::from(column == state)))
                .collect()
        };
        let normals: Vec<_> = given.iter().map(normal).collect();
        square::within(&matrix, &normals, |index, weight: &f64| {
            if given.contains(&index) {
                weight.abs()
            } else {
                0.0
            }
        })
        .unwrap_or_else(|| Matrix::zeros(0, 0))
    }

    fn polish(&self, guess: Complex64) -> Option<Complex64> {
        let unit = guess.norm()
            + LEAST_UNIT
                * self
                    .links
                    .iter()
                    .filter(|link| link.delay > 0.0)
                    .map(|link| link.delay.recip())
                    .fold(1.0, f64::min);
        let mut point = [guess.re / unit, guess.im / unit];
        newton(&mut point, POLISHING, |point| {
            let root = Complex64::new(point[0], point[1]) * unit;
            let nudge = NUDGE * unit;
            let step = -self.matrix(root).determinant() * 2.0 * nudge
                / (self.matrix(root + nudge).determinant()
                    - self.matrix(root - nudge).determinant())
                / unit;
            Some(vec![step.re, step.im])
        })?;
        Some(Complex64::new(point[0], point[1]) * unit)
    }

    fn matrix(&self, root: Complex64) -> Matrix<Complex64> {
        let size = self.has_derivative.len();
        let mut matrix = Matrix::filled(size, size, Complex64::ZERO);
        (0..size).for_each(|state| {
            matrix[(state, state)] = if self.has_derivative[state] {
                root
            } else {
                Complex64::ONE
            }
        });
        self.links.iter().for_each(
            |&Link {
                 row,
                 column,
                 slope,
                 delay,
             }| matrix[(row, column)] -= slope * (-root * delay).exp(),
        );
        matrix
    }
}
