//! The peaks and troughs of a trajectory, from its dense output.

use crate::solve::{Failure, Scale, Trajectory};

const SAMPLES: usize = 12;

/// Follows `run` from its present time to `until`. `visit` is given each point on the logarithmic scale, and the state
/// that turns there, if one does, with whether it is a peak. The points are close enough to draw.
pub fn trace(
    run: &mut dyn Trajectory,
    size: usize,
    until: f64,
    is_map: bool,
    mut visit: impl FnMut(f64, &[f64], Option<(usize, bool)>),
) -> Result<(), Failure> {
    let mut recent: [(f64, Vec<f64>); 3] = std::array::from_fn(|_| (f64::NAN, vec![0.0; size]));
    run.sample(run.time(), Scale::Logarithm, &mut recent[2].1);
    recent[2].0 = run.time();
    visit(run.time(), &recent[2].1, None);
    let mut turning = vec![0.0; size];
    while run.time() < until && !run.log().stopped {
        let (start, jumps) = (run.time(), run.log().stats.jumps);
        run.advance(until)?;
        let (end, has_jumped) = (run.time(), run.log().stats.jumps > jumps);
        let inside = (1..SAMPLES)
            .filter(|_| !is_map && end > start)
            .map(|sample| start + (end - start) * sample as f64 / SAMPLES as f64);
        for time in inside.chain(has_jumped.then(|| end.next_down().max(start))).chain([end]) {
            recent.rotate_left(1);
            recent[2].0 = time;
            run.sample(time, Scale::Logarithm, &mut recent[2].1);
            let [(t0, a), (t1, b), (t2, c)] = &recent;
            for state in (0..size).filter(|&s| !is_map && !t0.is_nan() && (b[s] - a[s]) * (c[s] - b[s]) < 0.0) {
                // The vertex of the parabola through the three, unless a jump lies between them.
                let is_smooth = (1e-3..1e3).contains(&((t2 - t1) / (t1 - t0)));
                let differences = |s: usize| {
                    ((b[s] - a[s]) / (t1 - t0), ((c[s] - b[s]) / (t2 - t1) - (b[s] - a[s]) / (t1 - t0)) / (t2 - t0))
                };
                let at =
                    if is_smooth { (t0 + t1) / 2.0 - differences(state).0 / differences(state).1 / 2.0 } else { *t1 };
                for (s, value) in turning.iter_mut().enumerate() {
                    *value = if is_smooth && b[s].is_finite() {
                        a[s] + (at - t0) * (differences(s).0 + (at - t1) * differences(s).1)
                    } else {
                        b[s]
                    };
                }
                visit(at, &turning, Some((state, b[state] > a[state])));
            }
            visit(time, c, None);
        }
    }
    Ok(())
}

/// The least and greatest of each state, on the logarithmic scale, from now until `until`; and, if wanted, the path.
pub fn range(
    run: &mut dyn Trajectory,
    size: usize,
    until: f64,
    is_map: bool,
    mut path: Option<&mut Vec<(f64, Vec<f64>)>>,
) -> Result<[Vec<f64>; 2], Failure> {
    let (mut low, mut high) = (vec![f64::INFINITY; size], vec![f64::NEG_INFINITY; size]);
    trace(run, size, until, is_map, |time, point, turning| {
        for state in turning.map_or(0..size, |(state, _)| state..state + 1) {
            (low[state], high[state]) = (low[state].min(point[state]), high[state].max(point[state]));
        }
        path.iter_mut().filter(|_| turning.is_none()).for_each(|path| path.push((time, point.to_vec())));
    })?;
    Ok([low, high])
}
