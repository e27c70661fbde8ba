//! The `sweep` and `orbit` commands.

use super::command::{Orbit, ReportName, Sweep};
use super::parallel::Workers;
use super::vary::{self, Cells};
use super::{Fault, Job, simulate};
use crate::analysis::range::{Grid, Range};
use crate::analysis::survey::{Explorer, Regime};
use crate::analysis::{invariants, span, sweep};
use crate::model::{Model, Setting};
use crate::report::figure::{self, Axis, Figure};
use crate::report::table::{Cell, Format};
use crate::report::{long_run, run as said, words};
use crate::solve::{Failure, Options, System};
use crate::syntax::Diagnostic;

/// A picture has no use for more cells than this, and they must all be held to draw it.
const MAX_PLOTTED: usize = 4_000_000;
const MAX_SLICES: usize = 12;
const MAX_FAILURES_SHOWN: usize = 5;

enum Value {
    Numbers(Vec<f64>),
    Regime(Regime),
}

/// The rows of some cells, and what else is needed of them.
#[derive(Default)]
struct Rows {
    bytes: Vec<u8>,
    failures: Vec<(usize, Failure)>,
    values: Vec<Value>,
}

/// What each cell computes, with the compiled model that it needs.
enum Task {
    Final(System, f64),
    LateRange(System, f64),
    SettledRange(Explorer),
    Regime(Explorer),
    Lyapunov(Explorer, Option<f64>),
}

pub(super) fn explorer(model: &Model, varied: &[usize]) -> Explorer {
    let explorer = Explorer::new(model, &invariants::find_varying(model, varied), varied);
    explorer.system.compile();
    explorer
}

impl Task {
    fn new(job: &mut Job, options: &Sweep, cells: &Cells) -> Result<Self, Fault> {
        let model = &job.checked.model;
        let explorer = || explorer(model, &cells.varied.iter().map(|varied| varied.constant).collect::<Vec<_>>());
        Ok(match (options.report, options.until) {
            (ReportName::Final, until) => {
                let system = System::new(model);
                let until = until.unwrap_or_else(|| {
                    let (until, shows) = span::choose(&system, &model.values(), &model.start());
                    job.console.tell(&said::span(until, shows));
                    until
                });
                Task::Final(system, until)
            }
            (ReportName::Range, Some(until)) => Task::LateRange(System::new(model), until),
            (ReportName::Range, None) => Task::SettledRange(explorer()),
            (ReportName::Regime, _) => Task::Regime(explorer()),
            (ReportName::Lyapunov, until) => {
                let (explorer, why) = (
                    explorer(),
                    "a Lyapunov exponent is not computed for renewal equations, or where the state sets off jumps (`when`, or `if` on a state)",
                );
                explorer.departures().ok_or(Diagnostic::error(why).help("use `report range` or `report regime`"))?;
                Task::Lyapunov(explorer, until)
            }
        })
    }

    fn columns(&self, model: &Model) -> Vec<String> {
        match self {
            Task::Final(..) => model.states.iter().map(|state| state.name.into()).collect(),
            Task::LateRange(..) | Task::SettledRange(_) => model
                .states
                .iter()
                .flat_map(|state| ["min", "max"].map(|end| format!("{}_{end}", state.name)))
                .collect(),
            Task::Regime(_) => vec!["regime".into()],
            Task::Lyapunov(..) => vec!["lyapunov".into()],
        }
    }

    fn compute(&self, cells: &[Vec<f64>], options: Options) -> Vec<Result<Value, Failure>> {
        let interleaved =
            |[low, high]: [Vec<f64>; 2]| Value::Numbers(low.into_iter().zip(high).flat_map(<[f64; 2]>::from).collect());
        let each = |one: &dyn Fn(&[f64]) -> Result<Value, Failure>| cells.iter().map(|cell| one(cell)).collect();
        match self {
            Task::Final(system, until) => sweep::final_states(system, cells, *until, options)
                .into_iter()
                .map(|state| state.map(Value::Numbers))
                .collect(),
            Task::LateRange(system, until) => {
                each(&|cell| sweep::late_range(system, cell, *until, options).map(interleaved))
            }
            Task::SettledRange(explorer) => {
                each(&|cell| sweep::settled_range(explorer, cell, options).map(interleaved))
            }
            Task::Regime(explorer) => {
                each(&|cell| sweep::start(&explorer.system, cell).map(|_| Value::Regime(explorer.regime(cell))))
            }
            Task::Lyapunov(explorer, until) => {
                each(&|cell| sweep::exponent(explorer, cell, *until).map(|exponent| Value::Numbers(vec![exponent])))
            }
        }
    }
}

pub(super) fn run(mut job: Job, options: &Sweep) -> Result<(), Fault> {
    let cells = Cells::new(vary::read(&options.vary, &mut job.checked.model)?, &job.checked.model, 50)?;
    simulate::check_supported(&job.checked.model)?;
    options.until.map_or(Ok(()), |until| simulate::check_span(&job.checked.model, until))?;
    if options.plot.is_some()
        && (cells.counts.len() > 3
            || cells.total > MAX_PLOTTED
            || options.shard.is_some()
            || (cells.counts.len() == 3 && cells.counts[0] > MAX_SLICES))
    {
        return Err(Fault::usage(format!(
            "a plot needs a whole sweep of {MAX_PLOTTED} cells at most, over one or two settings, or over three with {MAX_SLICES} values of the first at most"
        )));
    }
    let (task, model) = (Task::new(&mut job, options, &cells)?, job.checked.model.clone());
    let reported = task.columns(&model);
    // A varied start and that state's final value would share a name.
    let heading = |varied: &vary::Varied| {
        if reported.contains(&varied.name) { format!("{}_start", varied.name) } else { varied.name.clone() }
    };
    let format = Format::new(
        &cells.varied.iter().map(heading).chain(reported.iter().cloned()).collect::<Vec<_>>(),
        job.common.json,
    );
    let (part, parts) = options.shard.unwrap_or((1, 1));
    let [first, last] = [part - 1, part].map(|edge| (cells.total as u128 * edge as u128 / parts as u128) as usize);
    let work = |run: std::ops::Range<usize>| {
        let mut rows = Rows::default();
        let results = task.compute(
            &run.clone().map(|cell| cells.parameters(cell)).collect::<Vec<_>>(),
            Options { tolerance: options.rtol, ..Options::default() },
        );
        for (cell, result) in run.zip(results) {
            let value = result.unwrap_or_else(|failure| {
                rows.failures.push((cell, failure));
                if matches!(task, Task::Regime(_)) {
                    Value::Regime(Vec::new())
                } else {
                    Value::Numbers(vec![f64::NAN; reported.len()])
                }
            });
            let place = cells.values(cell).map(Cell::Number);
            match &value {
                Value::Numbers(numbers) => format.row(
                    cell == first,
                    place.chain(numbers.iter().map(|&number| Cell::Number(number))),
                    &mut rows.bytes,
                ),
                Value::Regime(regime) => format.row(
                    cell == first,
                    place.chain([Cell::Text(&long_run::regime(&model, regime))]),
                    &mut rows.bytes,
                ),
            }
            rows.values.extend(options.plot.is_some().then_some(value));
        }
        rows
    };
    let (workers, mut kept, mut failed) =
        (Workers::new(options.threads, job.console.shows_progress), Rows::default(), 0);
    let is_quiet = options.plot.is_some() && job.draws();
    job.write(|out| {
        let out = if is_quiet { &mut std::io::sink() } else { out };
        format.header(out)?;
        workers.run(
            first..last,
            if matches!(task, Task::Final(..)) { (2048 / model.dimension()).min(cells.total / 8).max(1) } else { 1 },
            work,
            |rows| {
                failed += rows.failures.len();
                kept.failures.extend(rows.failures.into_iter().take(MAX_FAILURES_SHOWN - kept.failures.len()));
                kept.values.extend(rows.values);
                Ok(out.write_all(&rows.bytes)?)
            },
        )?;
        Ok(format.footer(out)?)
    })?;
    report_failures(&mut job, &cells, &kept.failures, failed, "NaN");
    options
        .plot
        .as_ref()
        .map_or(Ok(()), |path| job.save_figure(path, &picture(&model, &cells, &reported, &kept.values)))
}

fn report_failures(job: &mut Job, cells: &Cells, shown: &[(usize, Failure)], failed: usize, mark: &str) {
    if failed > 0 {
        job.console.tell(&format!(
            "warning: {} could not be finished, and {} marked {mark}",
            words::count(failed, "cell", "cells"),
            if failed == 1 { "is" } else { "are" }
        ));
    }
    shown.iter().for_each(|(cell, failure)| {
        job.console.tell(&format!("  {}: {}", cells.describe(*cell), said::failure(&job.checked.model, failure)))
    });
}

fn picture(model: &Model, cells: &Cells, columns: &[String], values: &[Value]) -> Figure {
    let number =
        |value: &Value, column: usize| if let Value::Numbers(numbers) = value { numbers[column] } else { f64::NAN };
    let regime = |value: &Value| if let Value::Regime(regime) = value { regime.clone() } else { Vec::new() };
    let (is_regime, axes) = (matches!(values[0], Value::Regime(_)), cells.counts.len());
    if axes == 1 && is_regime {
        let strip =
            figure::sweep::regions(model, &[Grid { columns: cells.total, cells: values.iter().map(regime).collect() }]);
        return figure::sweep::maps(
            model,
            [cells.axis(0, true), Axis { label: String::new(), range: Range::linear(f64::NAN, f64::NAN) }],
            Vec::new(),
            strip,
            0.12,
        );
    } else if axes == 1 {
        let per_state = (columns.len() / model.dimension()).max(1);
        let group = |first: usize| {
            let name = if columns[0] == "lyapunov" {
                "largest Lyapunov exponent".into()
            } else {
                Axis::of_state(model, first / per_state, cells.varied[0].range).label
            };
            (
                name,
                (first..first + per_state)
                    .map(|column| values.iter().map(|value| number(value, column)).collect())
                    .collect(),
            )
        };
        let along: Vec<_> = (0..cells.total).map(|index| cells.value(0, index)).collect();
        return figure::sweep::curves(
            model,
            &cells.axis(0, false),
            &along,
            &(0..columns.len()).step_by(per_state).map(group).collect::<Vec<_>>(),
        );
    }
    // The outer of the last two settings runs across.
    let (across, up) = (cells.counts[axes - 2], cells.counts[axes - 1]);
    fn slices<T>(values: &[Value], (across, up): (usize, usize), read: impl Fn(&Value) -> T) -> Vec<Grid<T>> {
        values
            .chunks(across * up)
            .map(|slice| Grid {
                columns: across,
                cells: (0..slice.len()).map(|place| read(&slice[place % across * up + place / across])).collect(),
            })
            .collect()
    }
    let shown = usize::from(columns.len() == 2 * model.dimension());
    let layers = match is_regime {
        true => figure::sweep::regions(model, &slices(values, (across, up), regime)),
        false => figure::sweep::bands(&columns[shown], &slices(values, (across, up), |value| number(value, shown))),
    };
    let headings = (0..cells.counts[0])
        .filter(|_| axes == 3)
        .map(|index| format!("{} = {}", cells.varied[0].name, words::number(cells.value(0, index))));
    figure::sweep::maps(
        model,
        [cells.axis(axes - 2, true), cells.axis(axes - 1, true)],
        headings.collect(),
        layers,
        0.8,
    )
}

pub(super) fn orbit(mut job: Job, options: &Orbit) -> Result<(), Fault> {
    let cells =
        Cells::new(vary::read(std::slice::from_ref(&options.vary), &mut job.checked.model)?, &job.checked.model, 300)?;
    let (model, system) = (job.checked.model.clone(), System::new(&job.checked.model));
    simulate::check_supported(&model)?;
    let state = options.of.as_ref().map_or(Ok(0), |name| model.state_named(name))?;
    let (skip, until) = match (options.skip, options.until) {
        (None, None) if model.is_map() => (500.0, 700.0),
        (skip, Some(until)) => (skip.unwrap_or((until / 2.0).floor()), until),
        (Some(skip), None) if model.is_map() => (skip, skip + 200.0),
        (skip, None) => {
            let shown = (0..3)
                .map(|third| span::choose(&system, &cells.parameters(third * (cells.total - 1) / 2), &model.start()).0);
            let length = 10.0 * shown.fold(0.0, f64::max);
            let (skip, until) = (skip.unwrap_or(length), skip.unwrap_or(length) + length);
            job.console.tell(&format!(
                "taking the peaks from t = {} to {}; `skip` and `until` set other times",
                words::number(skip),
                words::number(until)
            ));
            (skip, until)
        }
    };
    if cells.counts.len() > 1 {
        return Err(Fault::usage("`orbit` varies one setting; for more, use `sweep`"));
    } else if skip >= until {
        return Err(Fault::usage(format!("`skip`, {skip}, must come before `until`, {until}")));
    } else if (until - skip) * cells.total as f64 > 1e9 || (model.is_map() && until - skip > 1e6) {
        return Err(Fault::usage(
            "the limit from `skip` to `until` is 1e6 generations, and 1e9 units of time over all values",
        ));
    }
    simulate::check_span(&model, until)?;
    system.compile();
    let heading = if matches!(cells.varied[0].setting, Setting::Start(_)) {
        format!("{}_start", cells.varied[0].name)
    } else {
        cells.varied[0].name.clone()
    };
    let format = Format::new(
        &[heading].into_iter().chain(model.states.iter().map(|state| state.name.into())).collect::<Vec<_>>(),
        job.common.json,
    );
    let (workers, draws) = (Workers::new(None, job.console.shows_progress), job.draws());
    let (mut points, mut failures, mut is_first) = (Vec::new(), Vec::new(), true);
    job.write(|out| {
        let out = if draws { &mut std::io::sink() } else { out };
        format.header(out)?;
        workers.run(
            0..cells.total,
            1,
            |run| (run.start, sweep::visits(&system, &cells.parameters(run.start), [skip, until], state)),
            |(cell, visits)| {
                let (value, mut bytes) = (cells.value(0, cell), Vec::new());
                for visit in visits.unwrap_or_else(|failure| {
                    failures.push((cell, failure));
                    vec![vec![f64::NAN; model.dimension()]]
                }) {
                    format.row(
                        std::mem::take(&mut is_first),
                        [value].iter().chain(&visit).map(|&number| Cell::Number(number)),
                        &mut bytes,
                    );
                    points.extend(
                        ((draws || options.plot.is_some()) && points.len() < MAX_PLOTTED)
                            .then_some([value, visit[state]]),
                    );
                }
                Ok(out.write_all(&bytes)?)
            },
        )?;
        Ok(format.footer(out)?)
    })?;
    report_failures(&mut job, &cells, &failures[..failures.len().min(MAX_FAILURES_SHOWN)], failures.len(), "NaN");
    let summary = format!(
        "{} at {} values of {}, after t = {}.",
        words::count(points.len(), "point", "points"),
        cells.total,
        cells.varied[0].name,
        words::number(skip)
    );
    job.present(&figure::series::orbit(&model, cells.axis(0, false), state, points), options.plot.as_deref(), &summary)
}
