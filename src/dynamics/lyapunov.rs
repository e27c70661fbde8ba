//! The largest Lyapunov exponent: how fast a small departure from a trajectory grows (Benettin, Galgani, Giorgilli
//! and Strelcyn 1980). The departure obeys the model's own linearisation, as more states of one larger model.

use crate::model::{Lags, Model, State, Trigger};
use crate::solve::{Failure, Options, Scale, System};
use crate::symbolic::{self, Expr, Function, Joining, SymbolKind, Traits};

#[derive(Clone, Copy, Debug)]
pub struct Estimate {
    pub exponent: f64,
    /// Its standard error, from how it varies between stretches of the run.
    pub error: f64,
    /// The exponent in the last quarter of the run alone.
    pub late: f64,
    pub duration: f64,
}

/// The size of a departure, or of anything else that may grow or fade, at one time.
#[derive(Clone, Copy, Default)]
pub struct LogSize {
    pub time: f64,
    pub logarithm: f64,
}

/// The parts into which a record is cut, and so the fewest entries that it may have.
pub const STRETCHES: usize = 16;
/// A mean this many standard errors from 0 is no accident of the sample.
const CLEAR_ERRORS: f64 = 3.0;
/// Over the whole run, a logarithm that truly grows gains more than this, which shear along a torus does not reach.
const CLEAR_GAIN: f64 = 8.0;
/// One that neither grows nor fades stays within these. Shear can only add; a slow spiral into a cycle would lose.
const NO_GAIN: std::ops::Range<f64> = -0.5..3.0;
/// Growth that was over before the end of the run was a transient.
const LASTING_SHARE: f64 = 0.25;
const TOLERANCE: f64 = 1e-7;
/// Beyond the index of any local symbol of the model's own.
const AMOUNT_INDEX: usize = 1 << 20;
/// A step ends by this multiple of the time, so that a quiet run still fills its record; the addition lets it leave 0.
const STEP_GROWTH: f64 = 1.05;
const FIRST_LIMIT: f64 = 1e-9;
/// A departure that leaves this range is scaled back to 1, long before it could overflow or underflow.
const SAFE_LENGTHS: std::ops::Range<f64> = 1e-20..1e20;
/// The length of the record at the first estimate.
const FIRST_LOOK: usize = 256;
/// Each fresh start of a map takes this many generations off its transient, so that there is a last one.
const RESTART_COST: f64 = 100.0;
/// Every state has at least this part in the first departure.
const LEAST_PART: f64 = 0.2;

impl Estimate {
    pub fn is_clearly_positive(&self) -> bool {
        self.exponent * self.duration > CLEAR_GAIN
            && self.exponent > CLEAR_ERRORS * self.error
            && self.late > LASTING_SHARE * self.exponent
    }

    pub fn is_clearly_negative(&self) -> bool {
        Self {
            exponent: -self.exponent,
            late: -self.late,
            ..*self
        }
        .is_clearly_positive()
    }

    /// In weak chaos the logarithm wanders, and can end where it began by chance.
    pub fn is_zero(&self) -> bool {
        NO_GAIN.contains(&(self.exponent * self.duration))
            && self.error * self.duration < NO_GAIN.end
    }

    fn exact(exponent: f64, duration: f64) -> Self {
        Self {
            exponent,
            error: 0.0,
            late: exponent,
            duration,
        }
    }
}

/// `None` if the state sets off jumps, across which a departure is not linear; or for a renewal equation,
/// which has no start to depart from.
pub fn with_departures(model: &Model) -> Option<System> {
    let parts = symbolic::parts(&model.rates(), |part| part.has(Traits::SWITCH));
    let jumps = |part: &Expr| {
        part.has(Traits::STATE)
            && (part.is_condition()
                || part.as_call(Function::Floor).is_some()
                || part
                    .as_table()
                    .is_some_and(|(table, _)| table.joining == Joining::Steps))
    };
    if model.is_renewal()
        || Lags::of(model).is_some_and(|lags| lags.depend_on_states())
        || model
            .events
            .iter()
            .any(|event| event.trigger == Trigger::When)
        || (!model.is_map() && parts.iter().any(jumps))
    {
        return None;
    }
    let size = model.dimension();
    let amount = Expr::symbol(SymbolKind::Local, AMOUNT_INDEX, "amount");
    let departure = |state: Expr| {
        Expr::symbol(
            SymbolKind::State,
            size + state.index(),
            &format!("δ{state}"),
        )
    };
    let shifted = |value: Expr| match value.as_call(Function::Delayed) {
        Some(&[state, delay]) => (
            value,
            value + amount * Expr::call(Function::Delayed, [departure(state), delay]),
        ),
        _ => (value, value + amount * departure(value)),
    };
    let linearised = |expr: Expr| {
        let mut values = symbolic::parts(&[expr], |part| part.has(Traits::STATE));
        values
            .retain(|part| part.as_symbol().is_some() || part.as_call(Function::Delayed).is_some());
        expr.substitute(&values.into_iter().map(shifted).collect())
            .derivative(amount)
            .replace(amount, Expr::zero())
    };
    let mut larger = model.clone();
    let linear_state = |state: &State| State {
        symbol: departure(state.symbol),
        is_species: false,
        rate: linearised(state.rate),
        history: None,
        ..state.clone()
    };
    larger.states.extend(model.states.iter().map(linear_state));
    for event in &mut larger.events {
        event.assignments.extend(
            event
                .assignments
                .clone()
                .into_iter()
                .map(|(state, value)| (size + state, linearised(value))),
        );
    }
    Some(System::new(&larger))
}

/// A departure in no special direction.
pub fn first_direction(size: usize) -> impl Iterator<Item = f64> {
    crate::numeric::newton::spread(1, size).map(|share| LEAST_PART + share)
}

/// Runs for `transient`, and then until `is_enough` says so of the estimate and the number of steps.
/// It fails if the run spends `budget` first.
pub fn estimate(
    system: &System,
    parameters: &[f64],
    start: &[f64],
    transient: f64,
    budget: u64,
    is_enough: impl Fn(&Estimate, u64) -> bool,
) -> Result<Estimate, Failure> {
    let size = start.len();
    let units: Vec<_> = start
        .iter()
        .map(|value| if *value == 0.0 { 1.0 } else { value.abs() })
        .collect();
    let options = Options {
        tolerance: TOLERANCE,
        budget,
        ..Options::default()
    };
    let departure = units
        .iter()
        .zip(first_direction(size))
        .map(|(unit, part)| unit * part);
    let mut state: Vec<_> = start.iter().copied().chain(departure).collect();
    let mut run = system.trajectory(parameters, &state, options)?;
    let mut removed = 0.0;
    let mut record = Vec::new();
    let mut next_look = FIRST_LOOK;
    loop {
        // Not a `Course`: the run is rescaled between steps, which would leave its stored points out of date.
        run.advance(if run.time() < transient {
            transient
        } else {
            STEP_GROWTH * run.time() + FIRST_LIMIT
        })?;
        removed -= run.lift_departure();
        run.sample(run.time(), Scale::Density, &mut state);
        let length = state[size..]
            .iter()
            .zip(&units)
            .map(|(part, unit)| part / unit)
            .fold(0.0, f64::hypot);
        if length == 0.0
            && run.time() < transient
            && system.model.is_map()
            && !system.model.has(Traits::TIME)
        {
            // A map that passes through a critical point on its way loses the departure, which says nothing of its fate.
            let later = state[..size].to_vec();
            let left = transient - run.time();
            return if later == start {
                Ok(Estimate::exact(f64::NEG_INFINITY, run.time()))
            } else {
                estimate(
                    system,
                    parameters,
                    &later,
                    (left - RESTART_COST).max(0.0),
                    budget,
                    is_enough,
                )
            };
        } else if length == 0.0 || run.log().stopped {
            let exponent = if length == 0.0 {
                f64::NEG_INFINITY
            } else {
                f64::NAN
            };
            return Ok(Estimate::exact(exponent, run.time()));
        } else if run.time() >= transient {
            record.push(LogSize {
                time: run.time(),
                logarithm: removed + length.ln(),
            });
        }
        if !SAFE_LENGTHS.contains(&length) {
            run.scale_departure(length.recip());
            removed += length.ln();
        }
        if record.len() >= next_look {
            next_look += next_look / 2;
            let estimate = summarise(&record);
            if is_enough(&estimate, record.len() as u64) {
                return Ok(estimate);
            }
        }
    }
}

/// From the logarithm of the departure's size through time. Means over stretches smooth out its swings within a cycle.
pub fn summarise(record: &[LogSize]) -> Estimate {
    let mean = |stretch: &[LogSize]| {
        let count = stretch.len() as f64;
        stretch
            .iter()
            .fold(LogSize::default(), |sum, entry| LogSize {
                time: sum.time + entry.time / count,
                logarithm: sum.logarithm + entry.logarithm / count,
            })
    };
    let means: Vec<_> = record
        .chunks_exact(record.len() / STRETCHES)
        .map(mean)
        .collect();
    let slope = |from: usize, to: usize| {
        (means[to].logarithm - means[from].logarithm) / (means[to].time - means[from].time)
    };
    let last = STRETCHES - 1;
    let exponent = slope(0, STRETCHES - 1);
    let scatter = (0..last)
        .map(|stretch| (slope(stretch, stretch + 1) - exponent).powi(2))
        .sum::<f64>()
        / (last - 1) as f64;
    Estimate {
        exponent,
        error: (scatter / last as f64).sqrt(),
        late: slope(last - STRETCHES / 4, last),
        duration: means[last].time - means[0].time,
    }
}
