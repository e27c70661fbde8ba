//! LU factors of `shift*I - J` for a sparse `J` whose pattern never changes.
//!
//! The pivots are the diagonal, in an order chosen once. That makes the result the same in any units, and keeps
//! an absent species exactly absent. A bad pivot shows as a large error, and a shorter step mends it.

use std::collections::BTreeSet;

/// Up to this size a matrix counts as dense, and code made for its size needs no tables.
const SMALL: usize = 4;

#[derive(Clone)]
pub struct SparseLu {
    layout: Layout,
    /// Where each entry of `J` goes.
    places: Vec<usize>,
    /// The diagonal holds the reciprocal of each pivot.
    values: Vec<f64>,
    work: Vec<f64>,
}

#[derive(Clone)]
struct Layout {
    /// The states, in the order of their pivots.
    order: Vec<usize>,
    /// Where each row starts, and where its diagonal is.
    starts: Vec<usize>,
    diagonals: Vec<usize>,
    /// By position in `order`.
    columns: Vec<usize>,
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
            if degree == waiting.len() || size <= SMALL {
                // The rest is dense.
                let mut rest: Vec<_> = [pivot].into_iter().chain(waiting.iter().map(|(_, state)| *state)).collect();
                rest.sort_unstable();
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
        let diagonals = (0..size).map(|row| place(row, row)).collect();
        Self {
            places: pattern.iter().map(|&(row, column)| place(rank[row], rank[column])).collect(),
            values: vec![0.0; starts[size]],
            work: vec![0.0; size],
            layout: Layout { order, starts, diagonals, columns: rows.concat() },
        }
    }

    /// `N` is the size if that is [`SMALL`], or else 0.
    #[inline(always)]
    pub fn factor<const N: usize>(&mut self, shift: f64, jacobian: &[f64]) {
        let (layout, values) = (&self.layout, &mut self.values[..self.layout.start::<N>(self.layout.size::<N>())]);
        let mut small = [0.0; SMALL];
        let work = if N > 0 { &mut small[..N] } else { &mut self.work[..] };
        values.fill(0.0);
        self.places.iter().zip(jacobian).for_each(|(&place, entry)| values[place] = -entry);
        for row in 0..work.len() {
            let (start, diagonal, end) =
                (layout.start::<N>(row), layout.diagonal::<N>(row), layout.start::<N>(row + 1));
            values[diagonal] += shift;
            (start..end).for_each(|place| work[layout.column::<N>(place)] = values[place]);
            for earlier in (start..diagonal).map(|place| layout.column::<N>(place)) {
                work[earlier] *= values[layout.diagonal::<N>(earlier)];
                for place in layout.diagonal::<N>(earlier) + 1..layout.start::<N>(earlier + 1) {
                    work[layout.column::<N>(place)] -= work[earlier] * values[place];
                }
            }
            work[row] = work[row].recip();
            (start..end).for_each(|place| values[place] = work[layout.column::<N>(place)]);
        }
    }

    #[inline(always)]
    pub fn solve<const N: usize>(&mut self, vector: &mut [f64]) {
        let (layout, values) = (&self.layout, &self.values[..self.layout.start::<N>(self.layout.size::<N>())]);
        let mut small = [0.0; SMALL];
        let work = if N > 0 { &mut small[..N] } else { &mut self.work[..] };
        for row in 0..work.len() {
            work[row] = vector[layout.state::<N>(row)];
            for place in layout.start::<N>(row)..layout.diagonal::<N>(row) {
                work[row] -= values[place] * work[layout.column::<N>(place)];
            }
        }
        for row in (0..work.len()).rev() {
            for place in layout.diagonal::<N>(row) + 1..layout.start::<N>(row + 1) {
                work[row] -= values[place] * work[layout.column::<N>(place)];
            }
            work[row] *= values[layout.diagonal::<N>(row)];
            vector[layout.state::<N>(row)] = work[row];
        }
    }
}

impl Layout {
    fn size<const N: usize>(&self) -> usize {
        if N > 0 { N } else { self.order.len() }
    }

    fn state<const N: usize>(&self, row: usize) -> usize {
        if N > 0 { row } else { self.order[row] }
    }

    fn start<const N: usize>(&self, row: usize) -> usize {
        if N > 0 { row * N } else { self.starts[row] }
    }

    fn diagonal<const N: usize>(&self, row: usize) -> usize {
        if N > 0 { row * N + row } else { self.diagonals[row] }
    }

    fn column<const N: usize>(&self, place: usize) -> usize {
        if N > 0 { place % N } else { self.columns[place] }
    }
}
