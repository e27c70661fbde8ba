//! The switches that the time alone moves, as in `if t > 20` or a table. A step ends on each. It could otherwise only
//! close in on one by failing, and the short steps that this leaves would slow every later integral.

use crate::compile::{Kernel, Program};
use crate::symbolic::{self, Expr, Function, Substitution, Traits};

pub struct Timetable {
    /// Takes the time. `None` if there is no such switch.
    modes: Option<Kernel>,
}

impl Timetable {
    pub fn new(rates: &[Expr], parameters: &[f64]) -> Self {
        let (mut meanings, mut modes) = (Substitution::default(), Vec::new());
        for switch in symbolic::freeze(rates).1 {
            let guard = switch.guard.substitute(&meanings);
            let mode = if switch.is_floor {
                guard.apply(Function::Floor)
            } else {
                Expr::call(Function::Less, [Expr::zero(), guard])
            };
            meanings.insert(switch.mode, mode);
            let others = [Traits::STATE, Traits::LOCAL, Traits::INTEGRAL];
            modes.extend((!others.into_iter().any(|other| mode.has(other))).then_some(mode));
        }
        let kernel = || Program::new(&[Expr::time()], &modes).kernel(parameters);
        Self {
            modes: (!modes.is_empty()).then(kernel),
        }
    }

    /// The last time before a switch that moves between these two.
    pub fn first_between(&mut self, mut before: f64, mut after: f64) -> Option<f64> {
        let kernel = self.modes.as_mut().filter(|_| before < after)?;
        let first = kernel.evaluate(&[before]);
        let mut has_moved = |time: f64| {
            let modes = kernel.evaluate(&[time]);
            (modes.iter().zip(&first)).any(|(now, then)| (now - then).abs() > 0.0)
        };
        has_moved(after).then_some(())?;
        while before.next_up() < after {
            let middle = before.midpoint(after);
            if has_moved(middle) {
                after = middle;
            } else {
                before = middle;
            }
        }
        Some(before)
    }
}
