//! Test functions: each is zero at one kind of special point, and changes sign there.

use num_complex::Complex64;

use crate::algebra::stability::margin;

/// In place of a species, for `Test::Invasion` of a cycle: whichever of the absent ones grows fastest.
pub const ANY_INVADER: usize = usize::MAX;
/// A product of more eigenvalues than this might overflow or vanish.
const MAX_FACTORS: usize = 12;
/// A delay's roots go on crossing for ever, each dearer than the last. Past this many, that is of no consequence.
pub const MOST_GROWING: usize = 12;
/// A real part within this share of the largest root may be rounding.
const CLEAR_GROWTH: f64 = 1e-8;
/// The least of no factors: far from 0, and still safe to do arithmetic on.
const FAR_FROM_ZERO: f64 = 1e100;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Test {
    /// An eigenvalue at 0, or a multiplier at 1.
    Fold,
    /// Two eigenvalues that sum to 0, or two multipliers whose product is 1.
    Pair,
    /// A multiplier at -1.
    Flip,
    /// The growth of an absent species when rare.
    Invasion(usize),
    /// A cycle's period, in units of the time that it takes to pass its saddle, at the given logarithm.
    Lingering(f64),
    /// A branch turning back in its constant.
    Turn,
    /// Along a curve of folds: a second eigenvalue at 0; and the curve turning back on itself.
    SecondZero,
    Cusp,
    /// Along a curve of Hopf points: the square of the frequency; and the first Lyapunov coefficient.
    Frequency,
    Lyapunov,
    /// A change of stability at a switch. It has no value, and marks no special point.
    Kink,
    /// A varied constant at a position on its axis.
    Position(usize, f64),
    /// A coordinate that is a species, at 0.
    Edge(usize),
}

impl Test {
    pub fn is_limit(self) -> bool {
        matches!(self, Test::Position(..) | Test::Edge(_))
    }

    /// Whether its values have no units, so that their size means something in itself.
    pub fn is_bounded(self) -> bool {
        matches!(self, Test::Flip | Test::Lyapunov)
    }
}

pub struct BranchSpectrum {
    /// The eigenvalues or multipliers within the face.
    pub within: Vec<Complex64>,
    pub is_discrete: bool,
    /// For each group of absent species that invade together: the first, and how far it is on the side of growth.
    pub invasions: Vec<(usize, f64)>,
    /// With delays, `within` has only the rightmost roots, and this is the determinant at 0.
    pub determinant: Option<f64>,
}

impl BranchSpectrum {
    pub fn is_stable(&self) -> bool {
        self.within
            .iter()
            .all(|&value| margin(value, self.is_discrete) < 0.0)
            && self.invasions.iter().all(|(_, margin)| *margin < 0.0)
    }

    /// How many eigenvalues clearly grow. Multipliers are too rough to count.
    pub fn growing(&self) -> usize {
        let roots = || self.within.iter().filter(|_| !self.is_discrete);
        let largest = roots().map(|root| root.norm()).fold(0.0, f64::max);
        roots()
            .filter(|root| root.re > CLEAR_GROWTH * largest)
            .count()
    }

    fn pairs(&self) -> impl Iterator<Item = ([Complex64; 2], Complex64)> + '_ {
        let all = self
            .within
            .iter()
            .enumerate()
            .flat_map(|(index, &a)| self.within[..index].iter().map(move |&b| [a, b]));
        // Only a real pair or a conjugate one can reach zero alone; the others come in twos, which keeps the sign.
        let real = all.filter(|[a, b]| {
            (a.im == 0.0 && b.im == 0.0 && self.determinant.is_none())
                || (a.im != 0.0 && *a == b.conj())
        });
        real.map(|[a, b]| {
            (
                [a, b],
                if self.is_discrete {
                    (a * b - 1.0) / ((a * b).norm() + 1.0)
                } else {
                    a + b
                },
            )
        })
    }

    /// The pair that is nearest to neutral.
    pub fn critical_pair(&self) -> Option<[Complex64; 2]> {
        self.pairs()
            .min_by(|(_, a), (_, b)| a.norm().total_cmp(&b.norm()))
            .map(|(pair, _)| pair)
    }

    pub fn test(&self, test: Test) -> Option<f64> {
        let offsets = |target: f64| {
            self.within.iter().map(move |value| {
                if self.is_discrete {
                    (value - target) / (value.norm() + 1.0)
                } else {
                    *value
                }
            })
        };
        match test {
            Test::Fold if self.within.len() > MAX_FACTORS => Some(signed_least(offsets(1.0))),
            Test::Fold => self
                .determinant
                .or(Some(offsets(1.0).product::<Complex64>().re)),
            Test::Flip => Some(offsets(-1.0).product::<Complex64>().re),
            // Counting only the growing pairs makes the sign the same however many roots of a delay are listed.
            Test::Pair if self.determinant.is_some() => (self.growing() <= MOST_GROWING)
                .then(|| signed_least(self.pairs().map(|(_, sum)| -sum))),
            Test::Pair => Some(signed_least(self.pairs().map(|(_, sum)| sum))),
            Test::Frequency => self.critical_pair().map(|[a, b]| (a * b).re),
            Test::SecondZero => {
                let nearest = (0..self.within.len())
                    .min_by(|&a, &b| self.within[a].norm().total_cmp(&self.within[b].norm()))?;
                let others = self
                    .within
                    .iter()
                    .enumerate()
                    .filter(|(index, _)| *index != nearest);
                Some(others.map(|(_, value)| value).product::<Complex64>().re)
                    .filter(|_| self.within.len() > 2)
                    .or(Some(self.within.iter().sum::<Complex64>().re))
            }
            Test::Invasion(species) => self
                .invasions
                .iter()
                .find(|(first, _)| *first == species)
                .map(|(_, margin)| *margin),
            _ => None,
        }
    }
}

/// The least size among the factors, with the sign of their product. It cannot overflow, as the product might.
fn signed_least(factors: impl Iterator<Item = Complex64>) -> f64 {
    let (least, sign) = factors.fold((FAR_FROM_ZERO, 1.0), |(least, sign), factor| {
        (
            least.min(factor.norm()),
            if factor.im == 0.0 && factor.re < 0.0 {
                -sign
            } else {
                sign
            },
        )
    });
    least * sign
}
