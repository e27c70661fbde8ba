//! The evidence that a map wipes out a species which could come back. It takes a whole neighbourhood that is sent to 0,
//! since rounding can make an exact hit: in doubles, every orbit of the full tent map ends with one.

use super::Survey;
use crate::dynamics::course::Course;
use crate::solve::Snapshot;
use crate::symbolic::Traits;

const NUDGE: f64 = 1e-9;
/// A hit within so many generations is the start's own doing. Rounding takes longer to grow.
const PROMPT: f64 = 8.0;

/// The generation before this one, if a species has just been lost, late enough for rounding to be the cause.
pub fn before_late_loss(course: &Course) -> Option<Vec<f64>> {
    (has_lost_one(course) && course.time() - course.origin > PROMPT).then(|| course.before.clone())
}

fn has_lost_one(course: &Course) -> bool {
    let is_lost = |(before, now): (&f64, &f64)| before.is_finite() && *now == f64::NEG_INFINITY;
    course.before.iter().zip(&course.point).any(is_lost)
}

impl Survey<'_> {
    /// Whether a point beside `brink`, which is the generation before a loss, loses nothing.
    pub(super) fn is_exact_hit(&self, brink: &[f64], tolerance: f64) -> bool {
        let model = self.model();
        let is_spared = |nudge: f64| {
            let beside: Vec<_> = brink.iter().map(|value| value + nudge).collect();
            let from = Snapshot::constant(&beside, self.timing.memory);
            Course::resume(&self.explorer.system, &self.parameters, &from, tolerance).is_ok_and(
                |mut course| course.step(course.time() + 1.0).is_ok() && !has_lost_one(&course),
            )
        };
        model.events.is_empty()
            && !model.has(Traits::TIME)
            && [NUDGE, -NUDGE].into_iter().any(is_spared)
    }
}
