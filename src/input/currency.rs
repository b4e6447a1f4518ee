//! Finds the currency in an amount such as `$1,234.50` or `(80 EUR)`.

/// The codes of ISO 4217. If any three capitals counted as a currency, an id like `INV001` would be
/// read as an amount.
const CODES: &str = "AED AFN ALL AMD ANG AOA ARS AUD AWG AZN BAM BBD BDT BGN BHD BIF BMD BND BOB \
    BRL BSD BTN BWP BYN BZD CAD CDF CHF CLP CNY COP CRC CUP CVE CZK DJF DKK DOP DZD EGP ERN ETB \
    EUR FJD FKP GBP GEL GHS GIP GMD GNF GTQ GYD HKD HNL HRK HTG HUF IDR ILS INR IQD IRR ISK JMD \
    JOD JPY KES KGS KHR KMF KPW KRW KWD KYD KZT LAK LBP LKR LRD LSL LYD MAD MDL MGA MKD MMK MNT \
    MOP MRU MUR MVR MWK MXN MYR MZN NAD NGN NIO NOK NPR NZD OMR PAB PEN PGK PHP PKR PLN PYG QAR \
    RON RSD RUB RWF SAR SBD SCR SDG SEK SGD SHP SLE SOS SRD SSP STN SVC SYP SZL THB TJS TMT TND \
    TOP TRY TTD TWD TZS UAH UGX USD UYU UZS VES VND VUV WST XAF XCD XCG XOF XPF YER ZAR ZMW ZWG";
const SIGNS: &str =
    "$ A$ AU$ C$ CA$ HK$ MX$ NT$ NZ$ R$ S$ ¥ ￥ ₺ ₽ ₪ ₫ ₴ ₦ ₱ ฿ kr kr. zł Kč Ft Fr.";
/// Currency signs that stand for exactly one code. Each sign is read as its code, so `€5` and
/// `5 EUR` have the same currency.
const SYNONYMS: [(&str, &str); 5] =
    [("€", "EUR"), ("£", "GBP"), ("₹", "INR"), ("₩", "KRW"), ("US$", "USD")];

/// Returns an amount's currency, and the amount's text without the currency. Returns `None` unless
/// the text has a known currency before or after all of its digits.
pub(super) fn split(text: &str) -> Option<(&'static str, String)> {
    let is_sign = |c: char| c.is_whitespace() || "+-−()".contains(c);
    let inner = text.trim_matches(is_sign);
    let before = inner.split(|c: char| c.is_ascii_digit() || is_sign(c)).next()?;
    let after = inner.rsplit(|c: char| c.is_ascii_digit() || is_sign(c)).next()?;
    // The dot of `$.50` belongs to the number.
    let (written, currency) = [before, before.trim_end_matches(['.', ',']), after]
        .into_iter()
        .find_map(|written| Some((written, currency(written)?)))?;
    Some((currency, text.replacen(written, "", 1).trim().to_owned()))
}

fn currency(written: &str) -> Option<&'static str> {
    let synonym = SYNONYMS.iter().find(|(sign, _)| *sign == written).map(|(_, code)| *code);
    let known = if written.bytes().all(|byte| byte.is_ascii_uppercase()) { CODES } else { SIGNS };
    synonym.or_else(|| known.split(' ').find(|known| *known == written))
}

#[cfg(test)]
mod tests {
    use crate::base::number::shortest_form;

    #[test]
    fn an_amount_loses_only_its_currency() {
        for (text, expected) in [
            ("$1,234.50", Some(("$", "1234.5"))),
            ("-$5", Some(("$", "-5"))),
            ("$-5", Some(("$", "-5"))),
            ("$.50", Some(("$", "0.5"))),
            ("($5.00)", Some(("$", "-5"))),
            ("$ (5)", Some(("$", "-5"))),
            ("(80 EUR)", Some(("EUR", "-80"))),
            ("80- €", Some(("EUR", "-80"))),
            ("USD 1 000", Some(("USD", "1000"))),
            ("INV001", None),
            ("5 CR", None),
            ("1$2", None),
            ("$5 EUR", None),
            ("$", None),
        ] {
            let amount = super::split(text)
                .and_then(|(currency, rest)| Some((currency, shortest_form(&rest, '.')?)));
            assert_eq!(amount.as_ref().map(|(it, rest)| (*it, &**rest)), expected, "{text}");
        }
    }
}
