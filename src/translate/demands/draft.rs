//! The state of the stage that makes demands.

use super::demand::Demands;
use crate::translate::request::Request;
use crate::translate::steps::Steps;

pub struct Draft<'a> {
    pub request: &'a Request<'a>,
    pub steps: &'a mut Steps,
    /// The demands made so far.
    pub demands: Demands,
}
