//! `simulate`: the populations through time.

mod times;

use std::sync::Arc;

pub use self::times::Times;
pub(super) use self::times::Timetable;
use super::Request;
use super::call::Call;
use super::fault::Fault;
use super::limits::{require_reachable, require_runnable};
use super::prepared::{Prepared, Runnable};
use super::rows::{RowSink, Rows};
use crate::algebra::reduction::without_drift;
use crate::cancel;
use crate::compile::Program;
use crate::dynamics::series::{self, Recorder, Series};
use crate::dynamics::span;
use crate::exchange::Format;
use crate::model::{Checked, Model, State};
use crate::report::figure::{self, Figure, Medium};
use crate::report::run as said;
use crate::results::Cell;
use crate::solve::{Cause, Failure, Log, Method, Options, Scale, System, Trajectory};
use crate::symbolic::{Expr, Traits};
use crate::syntax::{Diagnostic, parse_formula};

/// About the relative error of the clock near a blow-up.
const CLOCK_ERROR: f64 = 1e-7;
/// Beyond this size a Taylor step would take long to compile and be slower than the others.
const MAX_TAYLOR_STATES: usize = 50;

#[derive(Default)]
pub struct Simulate {
    /// `None` chooses a span that shows the behaviour.
    pub until: Option<f64>,
    pub times: Times,
    pub options: Options,
    /// Terms, labelled flows or other expressions, each to have a column.
    pub show: Vec<String>,
    /// A species that falls below this density becomes 0.
    pub extinct_below: Option<f64>,
}

/// A run that is ready. It gives rows, or curves to draw.
pub struct Simulation {
    runnable: Runnable,
    options: Options,
    until: f64,
    timetable: Timetable,
    /// How many of the states have columns. Constants that events change come last.
    listed: usize,
    headings: Vec<String>,
    shown: Vec<Expr>,
    /// Of the last time that it ran.
    log: Log,
    /// Whether computing the rows is to make `series` too.
    pub wants_series: bool,
    pub series: Option<Series>,
}

impl Request for Simulate {
    type Answer = Simulation;

    fn answer(&self, prepared: &Prepared, call: &mut Call) -> Result<Self::Answer, Fault> {
        let (runnable, shown) = self.runnable(prepared, call)?;
        let Runnable {
            system,
            parameters,
            start,
        } = &runnable;
        let model = &system.model;
        self.options
            .method
            .map_or(Ok(()), |method| require_method(model, method))?;
        require_runnable(model)?;
        let until = self
            .until
            .or(self.times.last())
            .or(prepared.duration())
            .unwrap_or_else(|| {
                let (until, shows) = span::choose(system, parameters, start);
                call.remark(&said::span(until, shows));
                until
            });
        let timetable = Timetable::new(model, &self.times, until)?;
        require_reachable(model, parameters, until)?;
        let is_listed = |state: &&State| {
            !(prepared.origin() == Some(Format::Xppaut) && model.is_changing_constant(state.symbol))
        };
        Ok(Simulation {
            listed: model.states.iter().filter(is_listed).count(),
            runnable,
            options: self.options,
            until,
            timetable,
            headings: self.show.clone(),
            shown,
            log: Log::default(),
            wants_series: false,
            series: None,
        })
    }
}

impl Simulate {
    /// With the expressions to show.
    fn runnable(
        &self,
        prepared: &Prepared,
        call: &mut Call,
    ) -> Result<(Runnable, Vec<Expr>), Fault> {
        if self.show.is_empty() && self.extinct_below.is_none() {
            return Ok((prepared.runnable(call)?, Vec::new()));
        }
        let (checked, shown) = shown(&self.show, prepared, call)?;
        let model = &checked.model;
        let system = System::with_extinction(&without_drift(model, &[]), self.extinct_below);
        Ok((Runnable::new(Arc::new(system), model), shown))
    }
}

/// The model, and the formulas that `texts` are in it.
pub(super) fn shown(
    texts: &[String],
    prepared: &Prepared,
    call: &mut Call,
) -> Result<(Arc<Checked>, Vec<Expr>), Fault> {
    let extras = texts
        .iter()
        .map(|text| parse_formula("--show", text))
        .collect::<Result<Vec<_>, _>>()?;
    let checked = prepared.checked(&extras, call)?;
    let shown: Vec<_> = checked
        .extras
        .iter()
        .map(|&extra| checked.model.unlink(extra))
        .collect();
    match shown
        .iter()
        .position(|term| term.has(Traits::DELAY) || term.has(Traits::INTEGRAL))
    {
        Some(place) => Err(Diagnostic::error(format!(
            "`{}` looks back in time, and only present values can be shown",
            texts[place]
        ))
        .into()),
        None => Ok((checked, shown)),
    }
}

impl Simulation {
    fn model(&self) -> &Model {
        &self.runnable.system.model
    }

    /// The curves, as far as the run gets.
    pub fn record(&mut self, call: &mut Call) -> Result<Series, Fault> {
        let Runnable {
            system, parameters, ..
        } = &self.runnable;
        let mut series = call
            .enter(|_| series::record(system, parameters, &self.shown, self.until, self.options));
        self.log = std::mem::take(&mut series.log);
        call.require_uncancelled().map(|()| series)
    }

    pub fn figure(&self, series: &Series, scale: Scale, medium: Medium) -> Figure {
        figure::series::over_time(self.model(), series, &self.headings, scale, medium)
    }

    pub fn summary(&self, series: &Series) -> String {
        said::summary(self.model(), series)
    }

    /// What the last run noticed: extinctions, a stop, a species held at 0.
    pub fn notices(&self) -> impl Iterator<Item = String> {
        self.log
            .notices
            .iter()
            .map(|notice| said::notice(self.model(), notice))
    }

    /// What the last run cost.
    pub fn stats(&self) -> String {
        said::stats(
            self.model(),
            &self.log.stats,
            self.runnable.system.is_compiled(),
            self.runnable.system.step_back_end(),
        )
    }

    pub fn fault(&self, failure: &Failure) -> Fault {
        Fault::Unfinished(said::failure(self.model(), failure))
    }

    fn tabulate(&self, run: &mut dyn Trajectory, sink: &mut RowSink) -> Result<(), Fault> {
        let model = self.model();
        let size = model.dimension();
        let mut terms = (!self.shown.is_empty()).then(|| {
            Program::new(&[model.symbols(), vec![Expr::time()]].concat(), &self.shown)
                .kernel(&self.runnable.parameters)
        });
        let mut inputs = vec![0.0; size + 1];
        let mut values = vec![0.0; self.shown.len()];
        let mut cells = Vec::new();
        let mut last = None;
        for (row, time) in (0..).map_while(|row| Some((row, self.timetable.get(row)?))) {
            run.reach(time, self.until.max(time))
                .map_err(|failure| self.fault(&failure))?;
            // A run that an event stops ends with the state there.
            let has_ended = run.time() < time;
            if has_ended
                && (matches!(self.timetable, Timetable::Listed(_)) || last == Some(run.time()))
            {
                break;
            }
            let time = *last.insert(time.min(run.time()));
            run.sample(time, Scale::Density, &mut inputs[..size]);
            inputs[size] = time;
            // A state that blows up within the error of the clock has no value to report here.
            let just_after =
                (time * (1.0 + CLOCK_ERROR)).min(self.timetable.get(row + 1).unwrap_or(time));
            let ahead = run.reach(just_after, self.until.max(time));
            if model.is_map()
                || !matches!(
                    ahead,
                    Err(Failure {
                        cause: Cause::Unbounded { .. },
                        ..
                    })
                )
            {
                terms
                    .iter_mut()
                    .for_each(|terms| terms.run(&inputs, &mut values));
                cells.clear();
                cells.extend(
                    [time]
                        .iter()
                        .chain(&inputs[..self.listed])
                        .chain(&values)
                        .copied()
                        .map(Cell::Number),
                );
                sink(&cells)?;
            }
            ahead.map_err(|failure| self.fault(&failure))?;
            if cancel::requested() {
                return Err(self.fault(&Failure {
                    time,
                    cause: Cause::Interrupted,
                }));
            }
        }
        Ok(())
    }
}

impl Rows for Simulation {
    fn columns(&self) -> Vec<String> {
        let states = self.model().states[..self.listed]
            .iter()
            .map(|state| state.name);
        ["t"]
            .into_iter()
            .chain(states)
            .map(String::from)
            .chain(self.headings.iter().cloned())
            .collect()
    }

    fn compute(&mut self, _: &mut Call, sink: &mut RowSink) -> Result<(), Fault> {
        let Runnable {
            system,
            parameters,
            start,
        } = &self.runnable;
        let mut run = system
            .trajectory(parameters, start, self.options)
            .map_err(|failure| self.fault(&failure))?;
        if !self.wants_series {
            let outcome = self.tabulate(&mut *run, sink);
            self.log = std::mem::take(run.log());
            return outcome;
        }
        let mut recorder = Recorder::new(run, &system.model, parameters, &self.shown, self.until);
        let outcome = self.tabulate(&mut recorder, sink);
        let mut series = recorder.finish();
        self.log = std::mem::take(&mut series.log);
        self.series = Some(series);
        outcome
    }
}

fn require_method(model: &Model, method: Method) -> Result<(), Diagnostic> {
    let problem = match method {
        _ if model.is_map() || model.is_renewal() => {
            "maps and renewal equations have one method each".into()
        }
        Method::Taylor if model.has(Traits::DELAY) => {
            "the Taylor method does not take delays".into()
        }
        Method::Taylor if model.dimension() > MAX_TAYLOR_STATES => {
            format!("the Taylor method takes {MAX_TAYLOR_STATES} states at most")
        }
        _ => return Ok(()),
    };
    Err(Diagnostic::error(problem).help("leave `method` out"))
}
