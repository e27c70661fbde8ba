//! LU factors of `shift*I - J` for a sparse `J` whose pattern never changes.
//!
//! The pivots are the diagonal, in an order chosen once. That makes the result the same in any units, and keeps
//! an absent species exactly absent. A bad pivot shows as a large error, and a shorter step mends it.

use std::collections::BTreeSet;

#[derive(Clone)]
pub struct SparseLu {
    /// The states, in the order of their pivots.
    order: Vec<usize>,
    /// Where each row starts, and where its diagonal is.
    starts: Vec<usize>,
    diagonals: Vec<usize>,
    /// By position in `order`.
    columns: Vec<usize>,
    /// Where each entry of `J` goes.
    places: Vec<usize>,
    /// The diagonal holds the reciprocal of each pivot.
    values: Vec<f64>,
    work: Vec<f64>,
}

impl SparseLu {
    /// Orders the pivots by least degree (Tinney and Walker 1967).
    pub fn new(size: usize, pattern: &[(usize, usize)]) -> Self {
        let mut neighbours = vec![BTreeSet::new(); size];
        for &(row, column) in pattern.iter().filter(|(row, column)| row != column) {
            neighbours[row].insert(column);
            neighbours[column].insert(row);
        }
        let mut waiting: BTreeSet<_> = (0..size).map(|state| (neighbours[state].len(), state)).collect();
        let (mut order, mut later) = (Vec::new(), Vec::new());
        while let Some((degree, pivot)) = waiting.pop_first() {
            if degree == waiting.len() {
                // The rest is dense.
                let rest: Vec<_> = [pivot].into_iter().chain(waiting.iter().map(|(_, state)| *state)).collect();
                later.extend((0..rest.len()).map(|place| rest[place + 1..].to_vec()));
                order.extend(rest);
                break;
            }
            let joined: Vec<_> = std::mem::take(&mut neighbours[pivot]).into_iter().collect();
            for &state in &joined {
                waiting.remove(&(neighbours[state].len(), state));
                neighbours[state].remove(&pivot);
                neighbours[state].extend(joined.iter().filter(|&&other| other != state));
                waiting.insert((neighbours[state].len(), state));
            }
            order.push(pivot);
            later.push(joined);
        }
        let mut rank = vec![0; size];
        order.iter().enumerate().for_each(|(place, &state)| rank[state] = place);
        let mut rows: Vec<_> = (0..size).map(|row| vec![row]).collect();
        for (row, joined) in later.iter().enumerate() {
            for &state in joined {
                rows[row].push(rank[state]);
                rows[rank[state]].push(row);
            }
        }
        rows.iter_mut().for_each(|row| row.sort_unstable());
        let mut starts = vec![0];
        rows.iter().for_each(|row| starts.push(starts[starts.len() - 1] + row.len()));
        let place = |row: usize, column: usize| starts[row] + rows[row].partition_point(|&other| other < column);
        Self {
            diagonals: (0..size).map(|row| place(row, row)).collect(),
            places: pattern.iter().map(|&(row, column)| place(rank[row], rank[column])).collect(),
            columns: rows.concat(),
            values: vec![0.0; starts[size]],
            work: vec![0.0; size],
            starts,
            order,
        }
    }

    pub fn factor(&mut self, shift: f64, jacobian: &[f64]) {
        let Self { starts, diagonals, columns, places, values, work, .. } = self;
        values.fill(0.0);
        places.iter().zip(jacobian).for_each(|(&place, entry)| values[place] -= entry);
        for row in 0..work.len() {
            values[diagonals[row]] += shift;
            (starts[row]..starts[row + 1]).for_each(|place| work[columns[place]] = values[place]);
            for &earlier in &columns[starts[row]..diagonals[row]] {
                work[earlier] *= values[diagonals[earlier]];
                let factor = work[earlier];
                (diagonals[earlier] + 1..starts[earlier + 1])
                    .for_each(|place| work[columns[place]] -= factor * values[place]);
            }
            work[row] = work[row].recip();
            (starts[row]..starts[row + 1]).for_each(|place| values[place] = work[columns[place]]);
        }
    }

    #[inline]
    pub fn solve(&mut self, vector: &mut [f64]) {
        let Self { order, starts, diagonals, columns, values, work, .. } = self;
        for (row, &state) in order.iter().enumerate() {
            let lower = starts[row]..diagonals[row];
            work[row] = lower.fold(vector[state], |sum, place| sum - values[place] * work[columns[place]]);
        }
        for (row, &state) in order.iter().enumerate().rev() {
            let upper = diagonals[row] + 1..starts[row + 1];
            work[row] =
                upper.fold(work[row], |sum, place| sum - values[place] * work[columns[place]]) * values[diagonals[row]];
            vector[state] = work[row];
        }
    }
}
