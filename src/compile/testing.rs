//! Seeded random formulas, and the tests that every way of evaluating them agrees.

use super::{Program, Tape, series};
use crate::symbolic::{Expr, Function, Kind};

pub struct Random(pub u64);

impl Random {
    fn below(&mut self, bound: usize) -> usize {
        self.0 = self.0.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (self.0 >> 33) as usize % bound
    }

    pub fn value(&mut self) -> f64 {
        0.2 + self.below(100_000) as f64 / 70_001.0
    }

    /// It is positive wherever its symbols are, and so is defined there.
    fn formula(&mut self, depth: usize) -> Expr {
        if depth == 0 {
            return match self.below(7) {
                state @ 0..4 => inputs()[state % 2],
                constant @ 4..6 => Expr::symbol(Kind::Constant, constant - 4, ["a", "b"][constant - 4]),
                _ => Expr::float(self.value()),
            };
        }
        let (a, b, two) = (self.formula(depth - 1), self.formula(depth - 1), Expr::integer(2));
        match self.below(14) {
            0 | 1 => a + b,
            2 | 3 => a * b,
            4 | 5 => a / (Expr::one() + b),
            6 => a.pow(b.apply(Function::Tanh)),
            7 => a.sqrt() * b.powi(3),
            8 => Expr::one() - (-a).apply(Function::Exp),
            9 => (Expr::one() + a).apply(Function::Ln),
            10 => two + (a - b).apply(Function::Sin) * a.apply(Function::Cos),
            11 => Expr::call([Function::Min, Function::Max][self.below(2)], [a, b]),
            12 => Expr::call(Function::If, [a.less(b), a * a, b + (a - two).apply(Function::Abs)]),
            _ => Expr::sum((0..10).map(|_| self.formula(0) * self.formula(0))),
        }
    }

    fn formulas(&mut self) -> [Expr; 2] {
        [(); 2].map(|()| self.formula(3) - self.formula(2))
    }

    pub fn rates(&mut self) -> Tape {
        Tape::new(&inputs(), &self.formulas())
    }

    fn values(&mut self, count: usize) -> Vec<f64> {
        (0..count).map(|_| self.value()).collect()
    }
}

fn inputs() -> [Expr; 3] {
    [Expr::symbol(Kind::State, 0, "x"), Expr::symbol(Kind::State, 1, "y"), Expr::time()]
}

pub fn agree(got: f64, want: f64) -> bool {
    got == want || (got.is_nan() && want.is_nan())
}

fn value(formula: Expr, point: &[f64], parameters: &[f64]) -> f64 {
    formula.approximate_with(|symbol| if symbol.kind == Kind::State { point } else { parameters }[symbol.index])
}

#[test]
fn machine_code_rounds_as_the_interpreter_does() {
    let mut random = Random(2);
    for round in 0..200 {
        let tape = if round % 4 == 0 { series::taylor_step(&random.rates(), 8) } else { random.rates() };
        let (inputs, parameters) = (random.values(tape.inputs), random.values(2));
        let (wanted, program) = (tape.evaluate(&inputs, &parameters), Program::from_tape(tape));
        program.compile();
        assert!(program.is_compiled());
        let got = program.kernel(&parameters).evaluate(&inputs);
        assert!(got.iter().zip(&wanted).all(|(got, want)| agree(*got, *want)), "{got:?} is not {wanted:?}");
    }
}

#[test]
fn derivatives_agree_with_differences() {
    let mut random = Random(3);
    for _ in 0..300 {
        let ([formula, _], point, parameters) = (random.formulas(), random.values(3), random.values(2));
        let at = |shift: f64| value(formula, &[point[0] + shift, point[1]], &parameters);
        let exact = Tape::new(&inputs(), &[formula.derivative(inputs()[0])]).evaluate(&point, &parameters)[0];
        let difference = (at(1e-7) - at(-1e-7)) / 2e-7;
        assert!((exact - difference).abs() < 1e-5 * (1.0 + exact.abs() + at(0.0).abs()), "{formula}");
    }
}

#[test]
fn series_agree_with_repeated_derivatives() {
    let mut random = Random(4);
    for _ in 0..60 {
        let (formula, curve, parameters) = (random.formula(2), random.values(6), random.values(2));
        let line = [&curve[..], &[0.0; 9]].concat();
        let got = series::along_curve(&Tape::new(&inputs(), &[formula]), 4).evaluate(&line, &parameters);
        let mut term = formula;
        for (order, got) in got.into_iter().enumerate() {
            let want = value(term, &curve, &parameters);
            assert!((got - want).abs() < 1e-9 * (1.0 + want.abs()), "order {order} of {formula}");
            let along = (0..2).map(|state| Expr::float(curve[3 + state]) * term.derivative(inputs()[state]));
            term = Expr::sum(along) / Expr::integer(order as i64 + 1);
        }
    }
}
