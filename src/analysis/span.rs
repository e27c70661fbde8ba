//! Picks how long to simulate: until the run settles, or has shown several cycles.

use crate::model::{Model, Trigger};
use crate::solve::{Options, Scale, System};
use crate::symbolic::{self, Expr, Traits};

const CYCLES_SHOWN: usize = 8;
const MAX_STEPS: usize = 20_000;
/// A run that looks settled is followed this many times as long, in case it is only in a trough.
const PATIENCE: f64 = 10.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shows {
    Settling,
    Cycles,
    Growth,
    /// The run ends, or nothing clear came of it.
    Start,
}

pub fn choose(system: &System, parameters: &[f64], start: &[f64]) -> (f64, Shows) {
    let model = &system.model;
    let least = last_appointment(model).max(if model.is_map() { 20.0 } else { 0.0 });
    let (span, shows) = watch(system, parameters, start, least);
    (round_up(if span > 0.0 { span } else { 10.0 }), shows)
}

fn watch(system: &System, parameters: &[f64], start: &[f64], least: f64) -> (f64, Shows) {
    let Ok(mut run) = system.trajectory(parameters, start, Options { tolerance: 1e-6, ..Options::default() }) else {
        return (1.0, Shows::Start);
    };
    // A renewal equation, or an event at 0, decides the true start.
    let start = &mut start.to_vec();
    run.sample(0.0, Scale::Density, start);
    let start = &*start;
    let (mut times, mut states) = (vec![0.0], vec![start.to_vec()]);
    let (mut peaks, mut next_look) = (vec![0; start.len()], 0.0);
    let (mut logarithms, mut settled, mut first_lull) = (vec![system.model.to_logarithms(start)], None, None);
    while times.len() < MAX_STEPS.min(2_000_000 / start.len()) {
        // Short steps keep the record fine enough to judge, however quiet the run.
        let limit = if run.time() > 0.0 { 1.2 * run.time() } else { 1e6 };
        if let Err(failure) = run.advance(limit) {
            return (settled.unwrap_or(1.01 * failure.time), Shows::Start);
        }
        let (time, mut state) = (run.time(), start.to_vec());
        run.sample(time, Scale::Logarithm, &mut state);
        logarithms.push(state.clone());
        run.sample(time, Scale::Density, &mut state);
        if let [.., before, last] = &states[..] {
            let is_peak = |s: usize| last[s] > before[s] && last[s] - state[s] > 1e-7 * last[s].abs();
            (0..state.len()).filter(|&s| is_peak(s)).for_each(|s| peaks[s] += 1);
        }
        let has_exploded = state.iter().zip(start).any(|(now, then)| now.abs() > 1e15 * then.abs().max(1e-3));
        times.push(time);
        states.push(state);
        let late = times.partition_point(|&earlier| earlier < 0.7 * time).saturating_sub(1);
        // On logarithms, which show a recovery from a density too small for a double.
        let has_risen = |by: f64| {
            let mut each = system.model.states.iter().zip(&logarithms[late]).zip(&logarithms[logarithms.len() - 1]);
            each.any(|((state, then), now)| state.is_species && then.is_finite() && now - then > by)
        };
        settled = settled.filter(|_| !has_exploded && !has_risen(1.0));
        if let Some(since) = settled {
            if time > PATIENCE * since || run.log().stopped {
                break;
            }
        } else if run.log().stopped || time > 1e15 {
            return (if time > 1e15 { least } else { time }, Shows::Start);
        } else if has_exploded {
            let tame = states
                .iter()
                .position(|state| state.iter().zip(start).any(|(now, then)| now.abs() > 1e3 * then.abs().max(1e-3)));
            return (times[tame.unwrap_or(times.len() - 1)].max(least), Shows::Growth);
        } else if time >= least && peaks.iter().any(|&count| count >= CYCLES_SHOWN) {
            return (time, Shows::Cycles);
        } else if time >= least.max(next_look) && times.len() > 8 {
            next_look = 1.15 * time;
            let lull = has_settled(&states, late).then_some(time);
            (settled, first_lull) = (lull.filter(|_| !has_risen(0.01)), first_lull.or(lull));
        }
    }
    // A trough that outlasts the budget has nothing more to show.
    settled.map_or((first_lull.unwrap_or(run.time()), Shows::Start), |time| (time, Shows::Settling))
}

/// Whether every state has all but stopped since `late`, and none is still multiplying from a low start.
fn has_settled(states: &[Vec<f64>], late: usize) -> bool {
    let spread = |states: &[Vec<f64>], index: usize| {
        let values = || states.iter().map(|state| state[index]);
        values().fold(f64::MIN, f64::max) - values().fold(f64::MAX, f64::min)
    };
    let last = &states[states.len() - 1];
    (0..last.len()).all(|index| {
        spread(&states[late..], index) <= 3e-3 * spread(states, index)
            && last[index].abs() <= 1.01 * states[late][index].abs().max(1e-300)
            || spread(&states[late..], index) == 0.0
    })
}

/// A time by which every timed event and switch has shown itself.
pub fn last_appointment(model: &Model) -> f64 {
    let events = model.events.iter().map(|event| match event.trigger {
        Trigger::At => 1.5 * model.value_of(event.argument),
        Trigger::Every => 4.0 * model.value_of(event.argument),
        Trigger::When => 0.0,
    });
    let exprs: Vec<_> = model.rates().into_iter().chain(model.events.iter().map(|event| event.argument)).collect();
    // Anything of the form `t - 70` names a time, in a comparison or in a smooth pulse.
    let guards = symbolic::freeze(&exprs).1.into_iter().map(|switch| switch.guard);
    let named = guards
        .chain(symbolic::parts(&exprs, |part| part.has(Traits::TIME)))
        .filter(|part| part.has(Traits::TIME) && !part.has(Traits::STATE));
    let moments = named.map(|part| {
        -1.5 * model.value_of(part.replace(Expr::time(), Expr::zero())) / model.value_of(part.derivative(Expr::time()))
    });
    let repeats =
        symbolic::parts(&exprs, |part| part.has(Traits::TIME)).into_iter().filter_map(|part| match part.node() {
            symbolic::Node::Call(symbolic::Function::Floor, argument) => {
                Some(4.0 / model.value_of(argument[0].derivative(Expr::time())).abs())
            }
            symbolic::Node::Call(symbolic::Function::Sin | symbolic::Function::Cos, argument) => {
                Some(25.0 / model.value_of(argument[0].derivative(Expr::time())).abs())
            }
            _ => None,
        });
    let delays = symbolic::parts(&exprs, |part| part.has(Traits::DELAY))
        .into_iter()
        .filter_map(|part| part.as_call(symbolic::Function::Delayed));
    events
        .chain(moments)
        .chain(repeats)
        .chain(delays.map(|parts| 4.0 * model.value_of(parts[1])))
        .filter(|time| time.is_finite())
        .fold(0.0, f64::max)
}

/// The next number up with a round look.
pub fn round_up(value: f64) -> f64 {
    let decade = value.log10().floor() as i32;
    let candidates = ["1", "1.5", "2", "3", "4", "5", "6", "8", "10"]
        .map(|digits| format!("{digits}e{decade}").parse().unwrap_or(value));
    candidates.into_iter().find(|&candidate| candidate >= value).unwrap_or(value)
}
