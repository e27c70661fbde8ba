//! What the model predicts for some observations, and how that changes with each free name.

use std::sync::{Arc, OnceLock};

use super::problem::{Observation, Problem};
use super::sensitivities;
use super::unknowns::Unknowns;
use crate::compile::Program;
use crate::dynamics::sweep;
use crate::model::Model;
use crate::numeric::matrix::Matrix;
use crate::solve::{Cause, Failure, Notice, Options, Scale, System, Trajectory};
use crate::symbolic::{self, Expr, Function};

/// The floor of a derivative's error, over its state's typical size. A gradient needs fewer digits than a value.
const DERIVATIVE_FLOOR: f64 = 30.0;
/// The same for a state that starts at 0, whose first steps would otherwise be countless.
const EMPTY_FLOOR: f64 = 1e-12;

pub struct Predictor<'a> {
    pub problem: &'a Problem,
    pub unknowns: &'a Unknowns,
    plain: Instrument,
    state_sizes: Vec<f64>,
    /// `None` where gradients come from differences.
    extended: OnceLock<Option<Instrument>>,
}

/// A system, with the formulas that are read off its runs.
struct Instrument {
    system: System,
    /// The formulas take the states, the time, and then each of these states at so long ago.
    recalled: Vec<(usize, f64)>,
    formulas: Arc<Program>,
    /// Their places, if every formula is a state.
    states: Option<Vec<usize>>,
}

/// Some points of one experiment, and how a run goes through them.
pub struct Schedule {
    pub experiment: usize,
    pub points: Vec<Observation>,
    /// At which the states are needed.
    times: Vec<f64>,
    pins: Vec<Pin>,
}

/// A time at which some states are set to what was observed, once they have been read.
pub struct Pin {
    pub time: f64,
    pub states: Vec<(usize, f64)>,
}

/// The states at each time of a schedule, one after another.
struct Samples {
    states: Vec<f64>,
    has_run_out: bool,
}

impl Instrument {
    fn new(model: &Model, formulas: &[Expr], floors: Vec<f64>) -> Self {
        let delayed = symbolic::calls(formulas, Function::Delayed);
        let recalled = delayed
            .iter()
            .map(|value| {
                (
                    value.operands()[0].index(),
                    model.value_of(value.operands()[1]),
                )
            })
            .collect();
        let symbols = model.symbols();
        Self {
            system: System::for_many_runs(model, floors),
            recalled,
            states: formulas
                .iter()
                .map(|formula| symbols.iter().position(|state| state == formula))
                .collect(),
            formulas: Program::new(&[symbols, vec![Expr::time()], delayed].concat(), formulas),
        }
    }

    /// `own` is the number of the model's own states.
    fn run(
        &self,
        schedule: &Schedule,
        parameters: &[f64],
        options: Options,
        own: usize,
    ) -> Result<Samples, Failure> {
        let mut run = self.system.trajectory(
            parameters,
            &sweep::start(&self.system, parameters)?,
            options,
        )?;
        self.follow(&mut *run, schedule, own)
    }

    fn follow(
        &self,
        run: &mut dyn Trajectory,
        schedule: &Schedule,
        own: usize,
    ) -> Result<Samples, Failure> {
        let size = self.system.dimension();
        let mut states = vec![0.0; size * schedule.times.len()];
        let mut pins = schedule.pins.iter().peekable();
        let end = schedule.times.last().copied().unwrap_or(0.0);
        for (&time, state) in schedule.times.iter().zip(states.chunks_mut(size)) {
            run.reach(time, pins.peek().map_or(end, |pin| pin.time))?;
            if run.time() < time {
                return Err(Failure {
                    time: run.time(),
                    cause: Cause::Invalid("an event stops the run before the data end".into()),
                });
            }
            run.sample(time, Scale::Density, state);
            if let Some(pin) = pins.next_if(|pin| pin.time == time) {
                // Where a state is set, it no longer depends on anything.
                let with_derivatives = |&(state, value): &(usize, f64)| {
                    (state..size)
                        .step_by(own)
                        .map(move |place| (place, if place < own { value } else { 0.0 }))
                };
                run.displace(
                    &pin.states
                        .iter()
                        .flat_map(with_derivatives)
                        .collect::<Vec<_>>(),
                )?;
            }
        }
        let has_run_out = run
            .log()
            .notices
            .iter()
            .any(|notice| matches!(notice, Notice::Held { .. }));
        Ok(Samples {
            states,
            has_run_out,
        })
    }

    /// A row for each point, of every `columns`th formula from the point's own.
    fn read(
        &self,
        schedule: &Schedule,
        samples: &[f64],
        parameters: &[f64],
        columns: usize,
    ) -> Matrix {
        let size = self.system.dimension();
        let at = |time: f64| {
            &samples[size * schedule.times.partition_point(|own| *own < time)..][..size]
        };
        let mut kernel = self
            .states
            .is_none()
            .then(|| self.formulas.kernel(parameters));
        let mut outputs = vec![0.0; self.formulas.tape.outputs.len()];
        let mut entries = Vec::with_capacity(schedule.points.len() * outputs.len() / columns);
        for moment in schedule.points.chunk_by(|a, b| a.time == b.time) {
            let (time, state) = (moment[0].time, at(moment[0].time));
            if let Some(kernel) = &mut kernel {
                let past = self
                    .recalled
                    .iter()
                    .map(|&(state, delay)| at(earlier(time, delay))[state]);
                kernel.run(
                    &state
                        .iter()
                        .copied()
                        .chain([time])
                        .chain(past)
                        .collect::<Vec<_>>(),
                    &mut outputs,
                );
            }
            outputs
                .iter_mut()
                .zip(self.states.iter().flatten())
                .for_each(|(output, &place)| *output = state[place]);
            moment
                .iter()
                .for_each(|point| entries.extend(outputs[point.column..].iter().step_by(columns)));
        }
        Matrix {
            rows: schedule.points.len(),
            columns: outputs.len() / columns,
            entries,
        }
    }
}

/// Before the start, a state is as it is then.
fn earlier(time: f64, delay: f64) -> f64 {
    (time - delay).max(0.0)
}

impl<'a> Predictor<'a> {
    pub fn new(problem: &'a Problem, unknowns: &'a Unknowns, state_sizes: Vec<f64>) -> Self {
        let plain = Instrument::new(
            &problem.model,
            &problem.formulas(),
            own_floors(&problem.model, &state_sizes),
        );
        Self {
            problem,
            unknowns,
            plain,
            state_sizes,
            extended: OnceLock::new(),
        }
    }

    fn extended(&self) -> Option<&Instrument> {
        let Self {
            problem,
            unknowns,
            state_sizes,
            ..
        } = self;
        let build = || {
            let (larger, formulas) = sensitivities::extended(
                &problem.model,
                &problem.formulas(),
                &unknowns.seeds(problem),
            )?;
            let derivatives = state_sizes
                .iter()
                .cycle()
                .map(|size| DERIVATIVE_FLOOR * size);
            let floors = own_floors(&problem.model, state_sizes)
                .into_iter()
                .chain(derivatives)
                .take(larger.dimension());
            Some(Instrument::new(&larger, &formulas, floors.collect()))
        };
        self.extended.get_or_init(build).as_ref()
    }

    /// Of one ordinary step of each experiment, with a difference to each side for each of its unknowns.
    pub fn step_work(&self) -> f64 {
        let copies = self
            .unknowns
            .places
            .iter()
            .map(|places| 1 + 2 * places.len());
        copies.sum::<usize>() as f64 * self.plain.system.step_work()
    }

    #[cfg(test)]
    pub fn has_exact_gradients(&self) -> bool {
        self.extended().is_some()
    }

    pub fn schedule(
        &self,
        experiment: usize,
        points: Vec<Observation>,
        pins: Vec<Pin>,
    ) -> Schedule {
        let delays = || {
            self.plain
                .recalled
                .iter()
                .map(|(_, delay)| *delay)
                .chain([0.0])
        };
        let mut times: Vec<_> = points
            .iter()
            .flat_map(|point| delays().map(|delay| earlier(point.time, delay)))
            .collect();
        times.sort_by(f64::total_cmp);
        times.dedup();
        Schedule {
            experiment,
            points,
            times,
            pins,
        }
    }

    pub fn values(
        &self,
        schedule: &Schedule,
        position: &[f64],
        options: Options,
    ) -> Result<Vec<f64>, Failure> {
        let parameters = self
            .unknowns
            .parameters(self.problem, position, schedule.experiment);
        let samples = self.plain.run(
            schedule,
            &parameters,
            options,
            self.problem.model.dimension(),
        )?;
        Ok(self
            .plain
            .read(
                schedule,
                &samples.states,
                &parameters,
                self.problem.observed.len(),
            )
            .entries)
    }

    /// The values at many positions, side by side in vector lanes where the model allows. The schedule has no pins.
    pub fn many_values(
        &self,
        schedule: &Schedule,
        positions: &[Vec<f64>],
        options: Options,
    ) -> Vec<Option<Vec<f64>>> {
        let system = &self.plain.system;
        let parameters: Vec<_> = positions
            .iter()
            .map(|position| {
                self.unknowns
                    .parameters(self.problem, position, schedule.experiment)
            })
            .collect();
        let mut starter = system.starter();
        let starts: Vec<_> = parameters
            .iter()
            .map(|parameters| starter(parameters))
            .collect();
        let cases: Vec<_> = parameters
            .iter()
            .zip(&starts)
            .map(|(parameters, start)| (&parameters[..], &start[..]))
            .collect();
        let later = schedule
            .times
            .strip_prefix(&[0.0])
            .unwrap_or(&schedule.times);
        let in_lanes =
            system.states_in_lanes(&cases, later, options.tolerance, options.budget as f64);
        // A few that lanes give up are bad points. If most are, it is the model that needs care.
        let needs_care = 4 * in_lanes.iter().flatten().count() < positions.len();
        let finish = |(index, found): (usize, Option<Vec<f64>>)| match found {
            Some(states) => {
                let first =
                    &starts[index][..system.dimension() * (schedule.times.len() - later.len())];
                Some(
                    self.plain
                        .read(
                            schedule,
                            &[first, &states].concat(),
                            &parameters[index],
                            self.problem.observed.len(),
                        )
                        .entries,
                )
            }
            None => needs_care
                .then(|| self.values(schedule, &positions[index], options).ok())
                .flatten(),
        };
        in_lanes.into_iter().enumerate().map(finish).collect()
    }

    /// A row for each point: its value, and then its derivative by each free name's coordinate.
    pub fn with_slopes(
        &self,
        schedule: &Schedule,
        position: &[f64],
        options: Options,
    ) -> Option<Matrix> {
        if let Some(extended) = self.extended() {
            let parameters = self
                .unknowns
                .parameters(self.problem, position, schedule.experiment);
            // The derivatives know nothing of a species being held at 0, and can lack a value where the states have one.
            match extended.run(
                schedule,
                &parameters,
                options,
                self.problem.model.dimension(),
            ) {
                Ok(Samples {
                    states,
                    has_run_out: false,
                }) => {
                    let rows =
                        extended.read(schedule, &states, &parameters, self.problem.observed.len());
                    if rows.is_finite() {
                        return Some(rows);
                    }
                }
                Ok(_)
                | Err(Failure {
                    cause: Cause::Undefined { .. },
                    ..
                }) => {}
                Err(_) => return None,
            }
        }
        self.by_differences(schedule, position, options)
            .filter(Matrix::is_finite)
    }

    /// Central differences, or one-sided ones beside a bound or a point with no value.
    pub fn by_differences(
        &self,
        schedule: &Schedule,
        position: &[f64],
        options: Options,
    ) -> Option<Matrix> {
        let here = self.values(schedule, position, options).ok()?;
        let nudge = options.tolerance.sqrt();
        let mut columns = vec![here.clone()];
        for &place in &self.unknowns.places[schedule.experiment] {
            let [low, high] = self.unknowns.bounds[place];
            let [(from, below), (to, above)] = [-nudge, nudge].map(|nudge| {
                let mut beside = position.to_vec();
                beside[place] = (position[place] + nudge).clamp(low, high);
                let values = (beside != position)
                    .then(|| self.values(schedule, &beside, options).ok())
                    .flatten();
                values.map_or_else(
                    || (position[place], here.clone()),
                    |values| (beside[place], values),
                )
            });
            columns.push(
                above
                    .iter()
                    .zip(below)
                    .map(|(above, below)| {
                        if to > from {
                            (above - below) / (to - from)
                        } else {
                            0.0
                        }
                    })
                    .collect(),
            );
        }
        Some(Matrix::from_fn(here.len(), columns.len(), |row, column| {
            columns[column][row]
        }))
    }
}

fn own_floors(model: &Model, sizes: &[f64]) -> Vec<f64> {
    model
        .start()
        .iter()
        .zip(sizes)
        .map(|(start, size)| {
            if *start == 0.0 {
                EMPTY_FLOOR * size
            } else {
                0.0
            }
        })
        .collect()
}
