//! The commands that work on the equations themselves.

use super::command::{Equilibria, Nondim};
use super::{Fault, Job};
use crate::analysis::study::{Restless, Study};
use crate::analysis::{closed_form, invariants, scaling};
use crate::model::Model;
use crate::report::algebra;
use crate::report::rest::{self, refusal};
use crate::symbolic::algebra::{Budget, tidy_derivative};
use crate::symbolic::{self, Expr, Function, Kind, MAX_PRINTED_SIZE, Node};
use crate::syntax::Diagnostic;

/// The algebra that one face may take when closed forms are asked for: about a second.
const EFFORT: usize = 1_500_000;
const MAX_EQUATION_PARTS: usize = 20_000;
const MAX_FACTORS: usize = 100;
const MAX_JACOBIAN_STATES: usize = 1000;

pub(super) fn study(command: &str, model: &Model) -> Result<Study, Fault> {
    Study::new(model).map_err(|reason| refusal(command, &reason).into())
}

/// For commands whose answer is a formula that holds at all times.
fn require_autonomous(command: &str, model: &Model) -> Result<(), Fault> {
    require_no_integrals(command, model)?;
    Restless::of(model).map_or(Ok(()), |reason| Err(refusal(command, &reason).into()))
}

pub(super) fn require_no_integrals(command: &str, model: &Model) -> Result<(), Fault> {
    let fault =
        Diagnostic::error(format!("`{command}` does not apply to renewal equations or to integrals over the past"));
    if model.is_renewal() {
        Err(fault.help("use `classify` for the steady states, or `sweep` to see how they change").into())
    } else {
        Ok(())
    }
}

fn require_printable(formulas: impl IntoIterator<Item = Expr>) -> Result<(), Fault> {
    if formulas.into_iter().map(Expr::size).sum::<usize>() > MAX_PRINTED_SIZE {
        return Err(Fault::Unfinished(format!(
            "written out, these formulas have more than {MAX_PRINTED_SIZE} parts, which is the limit"
        )));
    }
    Ok(())
}

pub(super) fn equilibria(mut job: Job, options: &Equilibria) -> Result<(), Fault> {
    let model = &job.checked.model;
    let report = if options.symbolic || options.latex {
        require_autonomous("equilibria symbolic", model)?;
        algebra::closed_forms(
            model,
            &closed_form::find(model, &invariants::find(model).unwrap_or_default(), EFFORT),
            options.latex,
        )
    } else {
        rest::report(model, &study("equilibria", model)?.rest(), false)
    };
    job.show(&report)
}

pub(super) fn classify(mut job: Job) -> Result<(), Fault> {
    let model = &job.checked.model;
    job.show(&rest::report(model, &study("classify", model)?.rest(), true))
}

/// Repeated derivatives of a larger equation would take minutes and gigabytes.
pub(super) fn require_manageable(model: &Model) -> Result<(), Diagnostic> {
    let is_long_product = |part: &Expr| matches!(part.node(), Node::Product(factors) if factors.len() > MAX_FACTORS);
    for state in &model.states {
        let excess = if state.rate.size() > MAX_EQUATION_PARTS {
            format!("{MAX_EQUATION_PARTS} parts")
        } else if symbolic::parts(&[state.rate], |_| true).iter().any(is_long_product) {
            format!("{MAX_FACTORS} factors in a product")
        } else {
            continue;
        };
        let message =
            format!("written out, the equation of `{}` has more than {excess}, the limit for analysis", state.name);
        return Err(Diagnostic::error(message).help("`simulate` and `sweep` can still run it"));
    }
    Ok(())
}

pub(super) fn jacobian(mut job: Job, latex: bool) -> Result<(), Fault> {
    let model = &job.checked.model;
    require_no_integrals("jacobian", model)?;
    if model.dimension() > MAX_JACOBIAN_STATES {
        return Err(Diagnostic::error(format!("a Jacobian is printed for {MAX_JACOBIAN_STATES} states at most")).into());
    }
    let delays = symbolic::calls(&model.rates(), Function::Delayed).into_iter().map(|value| value.operands()[1]);
    let budget = Budget::new(2_000_000);
    let matrix = |delay: Expr| {
        let by: Vec<_> =
            model.symbols().into_iter().map(|state| Expr::call(Function::Delayed, [state, delay])).collect();
        model
            .rates()
            .into_iter()
            .map(|rate| by.iter().map(|&by| tidy_derivative(rate, by, &budget)).collect())
            .collect()
    };
    let matrices: Vec<(_, Vec<Vec<_>>)> = symbolic::distinct([Expr::zero()].into_iter().chain(delays))
        .into_iter()
        .map(|delay| (delay, matrix(delay)))
        .collect();
    require_printable(matrices.iter().flat_map(|(_, matrix)| matrix.concat()))?;
    if !model.events.is_empty() {
        job.console.tell("This is the Jacobian of the equations between events.");
    }
    job.show(&algebra::jacobian(model, &matrices, latex))
}

pub(super) fn invariants(mut job: Job, latex: bool) -> Result<(), Fault> {
    let model = &job.checked.model;
    require_no_integrals("invariants", model)?;
    if !model.events.is_empty() {
        return Err(refusal("invariants", &Restless::Events).into());
    }
    job.show(&algebra::invariants(
        model,
        &invariants::all(model, &invariants::find_now(model).unwrap_or_default()),
        latex,
    ))
}

pub(super) fn nondim(mut job: Job, options: &Nondim) -> Result<(), Fault> {
    let model = &job.checked.model;
    let fixed: Vec<_> = job.checked.extras.chunks_exact(2).map(|pair| (pair[0], pair[1])).collect();
    for (place, &(name, unit)) in fixed.iter().enumerate() {
        let problem = match name.as_symbol().map(|symbol| symbol.kind) {
            Some(Kind::Time) if model.is_map() && !unit.is_one() => {
                "a map's time is counted in generations, and has no unit".into()
            }
            Some(Kind::Time | Kind::State) if fixed[..place].iter().any(|(earlier, _)| *earlier == name) => {
                format!("{name} is given two units")
            }
            Some(Kind::Time | Kind::State) if model.value_of(unit).is_normal() && model.value_of(unit) > 0.0 => {
                continue;
            }
            Some(Kind::Time | Kind::State) => {
                format!("the unit of {name} must be positive, and made of constants only")
            }
            _ => format!("only t and the states have units to choose, and `{name}` is neither"),
        };
        return Err(Diagnostic::error(problem).into());
    }
    require_printable(model.rates())?;
    let too_large =
        |_| Fault::Unfinished("the algebra ran out of its budget before it found the dimensionless form".into());
    let scaling = scaling::nondimensionalise(model, &fixed).map_err(too_large)?;
    if let Some(best) =
        scaling::nondimensionalise(model, &[]).ok().filter(|best| best.groups.len() < scaling.groups.len())
    {
        let (fewest, found) = (best.groups.len(), scaling.groups.len());
        job.console.tell(&format!("warning: these units leave {found} groups where {fewest} would do; one of them may have the wrong dimensions"));
    }
    if job.file().is_some_and(|path| path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("ppm"))) {
        let source = algebra::scaled_source(model, &scaling);
        return job.write(|out| Ok(out.write_all(source.as_bytes())?));
    }
    job.show(&algebra::scaling(model, &scaling, options.latex))
}
