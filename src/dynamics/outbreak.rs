//! The course of an infection that dies out: its peak, and how many it reaches.

use super::{extremes, span};
use crate::algebra::infection::Infection;
use crate::model::{Model, State};
use crate::solve::{Options, Scale, System};
use crate::symbolic::{Expr, Function, SymbolKind};

const TOLERANCE: f64 = 1e-9;
/// It is over when the infected are down to this share of their peak.
const OVER: f64 = 1e-9;
/// Nor may the last half of its time add this share to the cases. At the threshold they can rise for ever, as the infected fade.
const LATE_CASES: f64 = 1e-5;
/// The span is doubled until then, from 1, at most this often.
const MAX_DOUBLINGS: i32 = 40;

/// In one host.
#[derive(Clone, Copy)]
pub struct Outbreak {
    /// Of the infectious.
    pub peak: f64,
    pub peak_time: f64,
    /// With those who are infected at the start.
    pub cases: f64,
}

/// The states that are added to count in one host.
struct Counters {
    /// The infectious, raised by `floor`.
    sick: usize,
    floor: f64,
    cases: usize,
    /// The classes that are cases.
    infected: Vec<usize>,
}

/// One for each host, from the model's own start. `infectious` are the classes that count towards each one's peak.
pub fn follow(
    model: &Model,
    infection: &Infection,
    infectious: &[Vec<usize>],
) -> Option<Vec<Outbreak>> {
    let mut counted = model.clone();
    let mut count = |start: Expr, rate: &dyn Fn(Expr) -> Expr| {
        let symbol = Expr::symbol(SymbolKind::State, counted.dimension(), "count");
        let like = model.states[0].clone();
        counted.states.push(State {
            symbol,
            start,
            rate: rate(symbol),
            is_species: false,
            history: None,
            ..like
        });
        symbol.index()
    };
    let total = |classes: &[usize], of: fn(&State) -> Expr| {
        Expr::sum(classes.iter().map(|&own| of(&model.states[own])))
    };
    let changing = model
        .states
        .iter()
        .filter(|state| model.is_changing_constant(state.symbol));
    let as_they_change = changing.map(|state| (state.start, state.symbol)).collect();
    let mut places = Vec::new();
    for (host, infectious) in infection.hosts.iter().zip(infectious) {
        let infected: Vec<_> = host
            .classes
            .iter()
            .copied()
            .filter(|own| infection.infected.contains(own))
            .collect();
        let so_far = |own: Expr| {
            host.new_cases.substitute(&as_they_change)
                + if model.is_map() { own } else { Expr::zero() }
        };
        let cases = count(total(&infected, |state| state.start), &so_far);
        // A count that only falls towards 0 could not be followed to its own size, so it is raised by the population.
        let floor =
            total(&infected, |state| state.start) + total(&host.susceptible, |state| state.start);
        let floor = if floor.is_zero() { Expr::one() } else { floor };
        let rate = total(infectious, |state| state.rate)
            + if model.is_map() { floor } else { Expr::zero() };
        let sick = count(total(infectious, |state| state.start) + floor, &|_| rate);
        places.push(Counters {
            sick,
            floor: model.value_of(floor),
            cases,
            infected,
        });
    }
    // An event that moves the infectious moves their count, and any that it adds to the infected are cases.
    for event in &mut counted.events {
        for (counters, infectious) in places.iter().zip(infectious) {
            let [of_sick, of_infected] = [infectious, &counters.infected].map(|classes| {
                let moved = event
                    .assignments
                    .iter()
                    .filter(|(state, _)| classes.contains(state));
                Expr::sum(moved.map(|&(state, value)| value - model.states[state].symbol))
            });
            let cases = Expr::call(Function::Max, [of_infected, Expr::zero()]);
            for (counter, change) in [(counters.sick, of_sick), (counters.cases, cases)] {
                event.assignments.extend(
                    (!change.is_zero()).then(|| (counter, counted.states[counter].symbol + change)),
                );
            }
        }
    }
    let system = System::new(&counted);
    let mut run = system
        .trajectory(
            &counted.values(),
            &counted.start(),
            Options::searching(TOLERANCE),
        )
        .ok()?;
    let mut outbreaks = vec![
        Outbreak {
            peak: f64::NEG_INFINITY,
            peak_time: 0.0,
            cases: 0.0
        };
        places.len()
    ];
    let mut state = counted.start();
    let mut most_infected = f64::NEG_INFINITY;
    let infected = |point: &[f64]| {
        infection
            .infected
            .iter()
            .map(|&own| point[own])
            .fold(f64::NEG_INFINITY, f64::max)
    };
    for doubling in 0..MAX_DOUBLINGS {
        let (until, earlier) = (2f64.powi(doubling), outbreaks.clone());
        extremes::trace(
            &mut *run,
            state.len(),
            until,
            model.is_map(),
            |time, point, turning| {
                // The turn of a class that has just left 0 is interpolated from logarithms that are far apart.
                if turning.is_some_and(|(state, _)| state < model.dimension()) {
                    return;
                }
                most_infected = if turning.is_none() {
                    most_infected.max(infected(point))
                } else {
                    most_infected
                };
                for (
                    outbreak,
                    &Counters {
                        sick, floor, cases, ..
                    },
                ) in outbreaks.iter_mut().zip(&places)
                {
                    outbreak.cases = point[cases];
                    if point[sick] - floor > outbreak.peak {
                        (outbreak.peak, outbreak.peak_time) = (point[sick] - floor, time);
                    }
                }
            },
        )
        .ok()?;
        run.sample(run.time(), Scale::Logarithm, &mut state);
        let has_stopped =
            |(now, then): (&Outbreak, Outbreak)| now.cases - then.cases <= LATE_CASES * now.cases;
        if infected(&state) < most_infected + OVER.ln()
            && outbreaks.iter().zip(earlier).all(has_stopped)
            && until > span::last_appointment(model, &model.values())
        {
            return Some(outbreaks);
        }
    }
    None
}
