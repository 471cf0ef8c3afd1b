//! For which names and for how long a certificate says that it holds (RFC 5280).

use std::ops::RangeInclusive;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use super::der::{Element, FIELD_0, FIELD_3};

const UTC_TIME: u8 = 0x17;
const DNS_NAME: u8 = 0x82;
/// The identifier 2.5.29.17.
const SUBJECT_ALT_NAME: &[u8] = &[0x55, 0x1D, 0x11];

/// The host names among the subject's alternative names, in lower case.
pub(super) fn names(certificate: &[u8]) -> Vec<String> {
    let alternatives = || {
        let extensions = fields(certificate)?.find(|field| field.tag == FIELD_3)?;
        let extension = extensions.children().next()?.children().find(|extension| {
            extension.children().next().is_some_and(|id| id.contents == SUBJECT_ALT_NAME)
        })?;
        Element::first(extension.children().last()?.contents)
    };
    let hosts = alternatives().into_iter().flat_map(Element::children);
    let hosts = hosts.filter(|name| name.tag == DNS_NAME);
    hosts.map(|name| String::from_utf8_lossy(name.contents).to_ascii_lowercase()).collect()
}

pub(super) fn validity(certificate: &[u8]) -> Option<RangeInclusive<SystemTime>> {
    let mut times = fields(certificate)?.nth(3)?.children().map(time);
    Some(times.next()??..=times.next()??)
}

/// The signed fields, from the serial number on.
fn fields(certificate: &[u8]) -> Option<impl Iterator<Item = Element<'_>>> {
    let signed = Element::first(certificate)?.children().next()?;
    Some(signed.children().skip_while(|field| field.tag == FIELD_0))
}

/// Reads `YYMMDDHHMMSSZ` or `YYYYMMDDHHMMSSZ`. A time before 1970 is taken for the start of that
/// year.
fn time(element: Element<'_>) -> Option<SystemTime> {
    let digits = element.contents.strip_suffix(b"Z")?;
    if digits.len() % 2 != 0 || !digits.iter().all(u8::is_ascii_digit) {
        return None;
    }
    let pairs = digits.chunks(2).map(|pair| u64::from((pair[0] - b'0') * 10 + pair[1] - b'0'));
    let mut pairs: Vec<_> = pairs.collect();
    if element.tag == UTC_TIME {
        pairs.insert(0, if *pairs.first()? < 50 { 20 } else { 19 });
    }
    let [century, year, month @ 1..=12, day @ 1..=31, hour @ ..24, minute @ ..60, second @ ..60] =
        pairs[..]
    else {
        return None;
    };
    // Counted from March, a year ends with its leap day.
    let months = ((century * 100 + year) * 12 + month).saturating_sub(3);
    let (year, month) = (months / 12, months % 12);
    let days = year * 365 + year / 4 - year / 100 + year / 400 + (153 * month + 2) / 5 + day - 1;
    const DAYS_UNTIL_1970: u64 = 719_468;
    let seconds = ((days * 24 + hour) * 60 + minute) * 60 + second;
    Some(UNIX_EPOCH + Duration::from_secs(seconds.saturating_sub(DAYS_UNTIL_1970 * 86_400)))
}
