//! Asking which of many sets of rows are not empty.

use super::functions::COUNT_ROWS;
use super::{Expr, Query, Rows};
use itertools::Itertools;

/// The sets are spread over several statements, because the time to plan a union grows faster than its length.
pub const SETS_IN_A_STATEMENT: usize = 32;

/// Queries whose first column has the numbers of the sets that have rows.
///
/// They count the rows and do not stop at the first, because most sets are empty. Under LIMIT or EXISTS, PostgreSQL
/// would expect an early row and choose a nested loop, even over two large relations.
pub fn occupancy(sets: impl Iterator<Item = (usize, Rows)>) -> Vec<Query> {
    let selects = sets.filter(|(_, rows)| !rows.is_empty()).map(|(at, rows)| rows.select(vec![Expr::index(at)]));
    let count = |selects: Vec<_>| {
        let numbers = Query::union(selects).into_item();
        let number = numbers.at(0);
        Rows::from(numbers).select(vec![number.clone(), COUNT_ROWS.of([])]).group_by(vec![number]).into()
    };
    selects.chunks(SETS_IN_A_STATEMENT).into_iter().map(|chunk| count(chunk.collect())).collect()
}

/// The set numbers in the rows that [`occupancy`]'s queries gave, in ascending order.
pub fn occupied_numbers(rows: Vec<Vec<Option<String>>>) -> Vec<usize> {
    rows.iter().filter_map(|row| row.first()?.as_ref()?.parse().ok()).sorted().dedup().collect()
}
