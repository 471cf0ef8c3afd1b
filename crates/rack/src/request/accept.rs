//! Content negotiation (RFC 9110, section 12.5).

use http::header::{ACCEPT, ACCEPT_ENCODING, ACCEPT_LANGUAGE};

use super::MediaType;
use crate::{Env, HeaderName};

/// A `q` in thousandths.
type Quality = u16;

/// A quality, and whether an accepted offer was named and not merely let in by a wildcard.
type Rank = (Quality, bool);

impl Env {
    /// The offer that `accept` ranks highest, or `None` if it accepts none. A tie goes to an offer
    /// that is named over one that `*` lets in, and then to the earlier. So the first wins if there
    /// is no such header.
    ///
    /// ```
    /// # let env = rack::Env::from(rack::http::Request::get("/").header("accept", "application/*").body("")?);
    /// let chosen = env.preferred_media_type(["text/html", "application/json"]);
    /// assert_eq!(chosen, Some("application/json"));
    /// # Ok::<(), rack::Error>(())
    /// ```
    pub fn preferred_media_type<T: AsRef<str>>(
        &self,
        offers: impl IntoIterator<Item = T>,
    ) -> Option<T> {
        self.negotiate(&ACCEPT, offers, match_media_type)
    }

    /// The offer that `accept-language` ranks highest, as in
    /// [`preferred_media_type`](Self::preferred_media_type). `en` accepts the offer `en-GB`, and
    /// `en-GB` the offer `en` if nothing else names it.
    pub fn preferred_language<T: AsRef<str>>(
        &self,
        offers: impl IntoIterator<Item = T>,
    ) -> Option<T> {
        self.negotiate(&ACCEPT_LANGUAGE, offers, match_language)
    }

    /// The offer that `accept-encoding` ranks highest, or `None` if it accepts none. The earlier
    /// offer wins a tie. Offer `identity` too: it is the last resort unless the header ranks it,
    /// and the only choice if there is no header.
    pub fn preferred_encoding<T: AsRef<str>>(
        &self,
        offers: impl IntoIterator<Item = T>,
    ) -> Option<T> {
        best(offers, |offer| {
            let unranked = Quality::from(offer.eq_ignore_ascii_case("identity"));
            self.quality(&ACCEPT_ENCODING, offer, match_encoding).map_or(unranked, |(q, _)| q)
        })
    }

    fn negotiate<T: AsRef<str>>(
        &self,
        header: &HeaderName,
        offers: impl IntoIterator<Item = T>,
        matches: Matcher,
    ) -> Option<T> {
        let unranked = Quality::from(self.ranges(header).next().is_none());
        best(offers, |offer| self.quality(header, offer, matches).unwrap_or((unranked, false)))
    }

    /// The rank of the most specific range that matches.
    fn quality(&self, header: &HeaderName, offer: &str, matches: Matcher) -> Option<Rank> {
        let offer = MediaType::parse(offer)?;
        let matching = self.ranges(header).filter_map(|range| {
            let specificity = matches(range, offer)?;
            let q = range.param("q").and_then(|q| q.parse::<f32>().ok()).unwrap_or(1.0);
            let quality = (q.clamp(0.0, 1.0) * 1000.0).round() as Quality;
            Some((specificity, (quality, quality > 0 && !range.essence().ends_with('*'))))
        });
        matching.max().map(|(_, rank)| rank)
    }

    /// Codings and languages have the shape of a media type too: a word, then parameters.
    fn ranges(&self, header: &HeaderName) -> impl Iterator<Item = MediaType<'_>> + use<'_> {
        let lines =
            self.headers().get_all(header).into_iter().filter_map(|line| line.to_str().ok());
        lines.flat_map(|line| line.split(',')).filter_map(MediaType::parse)
    }
}

fn best<T: AsRef<str>, Q: Default + Ord>(
    offers: impl IntoIterator<Item = T>,
    quality: impl Fn(&str) -> Q,
) -> Option<T> {
    let (mut best, mut highest) = (None, Q::default());
    for offer in offers {
        let quality = quality(offer.as_ref());
        if quality > highest {
            (best, highest) = (Some(offer), quality);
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
fn match_media_type(range: MediaType<'_>, offer: MediaType<'_>) -> Option<usize> {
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

fn match_language(range: MediaType<'_>, offer: MediaType<'_>) -> Option<usize> {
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
