//! The `range` header (RFC 9110, section 14.1).

use std::ops::Range;

use crate::headers::list::split;

/// The parts of `size` bytes that the header asks for, or why it gets a 416. No parts means that
/// the header is to be ignored.
pub(super) fn parse(header: &str, size: u64, limit: usize) -> Result<Vec<Range<u64>>, String> {
    let list = header.split_once('=').filter(|(unit, _)| unit.eq_ignore_ascii_case("bytes"));
    let Some((_, list)) = list.filter(|_| size > 0) else { return Ok(Vec::new()) };
    let specs = split(list.as_bytes()).flat_map(str::from_utf8);
    let parsed = specs.take(limit.saturating_add(1)).map(|spec| parse_one(spec, size));
    let mut ranges = parsed.collect::<Option<Vec<_>>>().unwrap_or_default();
    if ranges.is_empty() {
        return Ok(ranges);
    }
    if ranges.len() > limit {
        return Err(format!("the request has more than the limit of {limit} ranges"));
    }
    ranges.retain(|range| !range.is_empty());
    match ranges.iter().fold(0, |sum, range| u64::saturating_add(sum, range.end - range.start)) {
        0 => Err(format!("no range is within the file's {size} bytes")),
        // Overlaps would let a short request ask for the file many times over.
        sum if sum > size => Err(format!("the ranges add up to more than the file's {size} bytes")),
        _ => Ok(ranges),
    }
}

/// `None` if it is malformed, and empty if it lies past the end.
fn parse_one(spec: &str, size: u64) -> Option<Range<u64>> {
    match spec.split_once('-')? {
        ("", length) => Some(size.saturating_sub(number(length)?)..size),
        (first, "") => Some(number(first)?..size),
        (first, last) => {
            let (first, last) = (number(first)?, number(last)?);
            (first <= last).then(|| first..last.saturating_add(1).min(size))
        }
    }
}

fn number(digits: &str) -> Option<u64> {
    let valid = !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit());
    valid.then(|| digits.parse().unwrap_or(u64::MAX))
}
