//! Content negotiation (RFC 9110, section 12.5).

use http::header::{ACCEPT, ACCEPT_ENCODING};
use http::{HeaderMap, HeaderName};

use super::list::members;
use super::media_type::MediaType;

/// A `q` in thousandths.
type Quality = u16;

/// A quality, and whether an accepted offer was named and not merely let in by a wildcard.
type Rank = (Quality, bool);

/// The offer that `accept-encoding` ranks highest.
pub(crate) fn encoding<T: AsRef<str>>(
    headers: &HeaderMap,
    offers: impl IntoIterator<Item = T>,
) -> Option<T> {
    best(offers, |offer| {
        let unranked = Quality::from(offer.eq_ignore_ascii_case("identity"));
        rank(headers, &ACCEPT_ENCODING, offer, match_encoding).map_or(unranked, |(q, _)| q)
    })
}

/// Whether `accept` asks for this type by name, and not just through a wildcard.
pub(crate) fn asks_for(headers: &HeaderMap, media_type: &str) -> bool {
    rank(headers, &ACCEPT, media_type, match_media_type).is_some_and(|(_, named)| named)
}

/// The offer that the header `name` ranks highest.
pub(crate) fn negotiate<T: AsRef<str>>(
    headers: &HeaderMap,
    name: &HeaderName,
    offers: impl IntoIterator<Item = T>,
    matches: Matcher,
) -> Option<T> {
    let unranked = Quality::from(ranges(headers, name).next().is_none());
    best(offers, |offer| rank(headers, name, offer, matches).unwrap_or((unranked, false)))
}

/// The rank of the most specific range that matches.
fn rank(headers: &HeaderMap, name: &HeaderName, offer: &str, matches: Matcher) -> Option<Rank> {
    let offer = MediaType::parse(offer)?;
    let matching = ranges(headers, name).filter_map(|range| {
        let specificity = matches(range, offer)?;
        let q = range.param("q").and_then(|q| q.parse::<f32>().ok()).unwrap_or(1.0);
        let quality = (q.clamp(0.0, 1.0) * 1000.0).round() as Quality;
        Some((specificity, (quality, quality > 0 && !range.essence().ends_with('*'))))
    });
    matching.max().map(|(_, rank)| rank)
}

/// Codings and languages are parsed as media types too, since each is a word and its parameters.
fn ranges<'a>(headers: &'a HeaderMap, name: &HeaderName) -> impl Iterator<Item = MediaType<'a>> {
    members(headers, name).filter_map(|range| MediaType::parse(str::from_utf8(range).ok()?))
}

fn best<T: AsRef<str>, Q: Default + Ord>(
    offers: impl IntoIterator<Item = T>,
    quality: impl Fn(&str) -> Q,
) -> Option<T> {
    let mut best = None;
    let mut highest = Q::default();
    for offer in offers {
        let quality = quality(offer.as_ref());
        if quality > highest {
            best = Some(offer);
            highest = quality;
        }
    }
    best
}

/// How specifically a range matches an offer, if at all.
type Matcher = fn(range: MediaType<'_>, offer: MediaType<'_>) -> Option<usize>;

fn match_encoding(range: MediaType<'_>, offer: MediaType<'_>) -> Option<usize> {
    let named = offer.is(&range.essence()) || (range.is("x-gzip") && offer.is("gzip"));
    (named || range.is("*")).then_some(named.into())
}

/// A parameter counts only if the offer has it too, since clients add a `charset` freely.
pub(crate) fn match_media_type(range: MediaType<'_>, offer: MediaType<'_>) -> Option<usize> {
    let (wanted, offered) = (range.essence(), offer.essence());
    let mut specificity = match wanted.strip_suffix('*') {
        Some("" | "*/") => 0,
        Some(kind) if kind.ends_with('/') && offered.starts_with(kind) => 2,
        _ if wanted == offered => 4,
        _ => return None,
    };
    let mut params = range.params().filter(|(name, _)| name != "q").peekable();
    if params.peek().is_none() {
        return Some(specificity * 2 + 1);
    }
    for (name, value) in params {
        match offer.param(&name) {
            Some(offered) if offered.eq_ignore_ascii_case(&value) => specificity |= 1,
            Some(_) => return None,
            None => {}
        }
    }
    Some(specificity * 2)
}

pub(crate) fn match_language(range: MediaType<'_>, offer: MediaType<'_>) -> Option<usize> {
    let (wanted, offered) = (range.essence(), offer.essence());
    let covers = |wide: &str, narrow: &str| {
        narrow.strip_prefix(wide).is_some_and(|rest| rest.is_empty() || rest.starts_with('-'))
    };
    if covers(&wanted, &offered) {
        Some(1 + wanted.len())
    } else if covers(&offered, &wanted) {
        Some(1)
    } else {
        (wanted == "*").then_some(0)
    }
}
