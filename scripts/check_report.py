#!/usr/bin/env python3
"""Open an HTML report in headless Chromium at desktop and phone width, and use it.

It fails on a console error, a request, sideways scrolling, or a filter or link that does not work.
"""

import argparse
import shutil
from pathlib import Path

from playwright.sync_api import Page, sync_playwright

FLAGS = ["--disable-quic", "--disable-background-networking", "--disable-component-update"]


def check(page: Page, report: str, screenshot: Path | None) -> None:
    trouble: list[str] = []
    page.on("console", lambda message: trouble.append(message.text))
    page.on("pageerror", lambda error: trouble.append(str(error)))
    page.on("request", lambda request: trouble.extend({request.url} - {report}))
    page.goto(report)
    if screenshot:
        page.screenshot(path=screenshot, full_page=True)
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth"), "too wide"

    rows = page.locator("#findings .item:not([hidden])")
    case = rows.last.locator("a").inner_text()
    page.fill("#findings input", "no finding has these words")
    assert rows.count() == 0
    page.fill("#findings input", case)
    rows.get_by_role("link", name=case, exact=True).first.click()
    assert page.locator("details:target li.fault").first.is_visible()
    assert not trouble, trouble


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("report", type=Path, help="a report that has findings")
    parser.add_argument("--screenshots", type=Path, help="a folder to save them in")
    args = parser.parse_args()
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=FLAGS)
        for width in (1280, 390):
            page = browser.new_page(viewport={"width": width, "height": 900})
            screenshot = args.screenshots and args.screenshots / f"{width}.png"
            check(page, args.report.resolve().as_uri(), screenshot)
    print("the report works at both widths")


if __name__ == "__main__":
    main()
