//! A short-lived cache of the row counts by which the policies choose where a triple goes.

use crate::sql::Parameter;
use std::collections::HashMap;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

/// A count is taken again when it is older than this.
const FRESH_FOR: Duration = Duration::from_secs(60);

#[derive(PartialEq, Eq, Hash)]
pub struct Question {
    pub sql: String,
    pub parameters: Vec<Parameter>,
    /// The role whose row policies it ran under.
    pub role: Option<String>,
}

struct Answer {
    taken: Instant,
    counts: Vec<Vec<u64>>,
}

#[derive(Default)]
pub struct CountCache(Mutex<HashMap<Question, Answer>>);

impl CountCache {
    pub fn get(&self, question: &Question) -> Option<Vec<Vec<u64>>> {
        let answers = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let answer = answers.get(question).filter(|answer| answer.taken.elapsed() < FRESH_FOR)?;
        Some(answer.counts.clone())
    }

    pub fn insert(&self, question: Question, counts: Vec<Vec<u64>>) {
        let answer = Answer { taken: Instant::now(), counts };
        let mut answers = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        answers.retain(|_, known| known.taken.elapsed() < FRESH_FOR);
        answers.insert(question, answer);
    }
}
