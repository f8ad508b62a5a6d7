import socket
import stat

import pytest
from playwright.sync_api import expect

from emgrt.config.web import WebSettings
from emgrt.web.access import Access
from emgrt.web.routes import control, files, review
from tests.lab import eventually, open_lab
from tests.web.rig import Console, bursts, button, go, save_take

ROUTES = [
    (
        route.method,
        route.path.replace("{take}", "a.csv").replace("{format}", "h5").replace("{which:marks|results}", "marks"),
    )
    for module in (control, files, review)
    for route in module.routes
]


@pytest.fixture(scope="module")
def service():
    """As the installed service runs it: on loopback, with a token."""
    with open_lab() as lab:
        lab.daemon("sim")
        console = Console(lab, "--token-file", lab.folder / "token")
        console.token = (lab.folder / "token").read_text().strip()
        yield console


@pytest.fixture(scope="module")
def exposed():
    with open_lab() as lab:
        console = Console(lab, '--set=web.names=["emg.example.org"]')
        console.token = console.address.partition("#token=")[2]
        yield console


def test_it_listens_on_loopback_only_and_keeps_the_token_off_the_screen(service):
    assert service.address == service.url
    assert WebSettings().address == "127.0.0.1"
    assert stat.S_IMODE((service.lab.folder / "token").stat().st_mode) == 0o640
    assert len(service.token) >= 24


@pytest.mark.parametrize(
    "host", ["other.example.org", "localhost.example.org", "127.0.0.1.example.org:80", "192.0.2.1", ""]
)
def test_another_host_name_is_refused(service, host):
    assert service.get("/", Host=host).status == 403
    assert service.get("/api/takes", Host=host).status == 403
    assert service.handshake(Host=host) == 403


@pytest.mark.parametrize("host", ["localhost:9000", "127.0.0.1:9000", "[::1]:9000", "LOCALHOST"])
def test_a_tunnel_to_loopback_is_let_in(service, host):
    assert service.get("/api/takes", Host=host, Origin=f"http://{host}").status == 200
    assert service.handshake(Host=host, Origin=f"http://{host}") == 101


@pytest.mark.parametrize("origin", ["http://other.example.org", "null", "http://127.0.0.1:1", "http://127.0.0.1"])
def test_another_page_is_refused_even_with_the_token(service, origin):
    assert service.call("POST", "/api/relearn", Origin=origin, X_Token=service.token).status == 403
    assert service.call("POST", "/api/stop", Origin=origin).status == 403
    assert service.handshake(Origin=origin) == 403


def test_another_page_cannot_embed_it_but_may_link_to_it(service):
    assert service.get("/api/takes", Sec_Fetch_Site="same-site").status == 403
    page = service.get("/", Sec_Fetch_Site="cross-site")
    assert page.status == 200
    assert "frame-ancestors 'none'" in page.headers["Content-Security-Policy"]


def test_under_the_service_every_change_needs_the_token(service):
    changes = [route for route in ROUTES if route[0] != "GET" and route[1] not in ("/api/session", "/api/stop")]
    assert len(changes) > 10
    for method, path in changes:
        assert service.call(method, path, {}).status == 401, path
        assert service.call(method, path, {}, X_Token=service.token[:-1]).status == 401, path
    assert service.get("/api/takes").status == 200
    assert "No driver" in service.call("POST", "/api/stop").json["message"]


def test_an_onlookers_analysis_stores_nothing(service):
    save_take(service.folder / "seen.h5", {"biceps": bursts(4, [2])})
    assert service.get("/api/takes/seen.h5/analysis?start=0&end=4").json["channels"][0]["count"] == 1
    assert not (service.folder / "seen.results.h5").exists()


def test_the_page_asks_for_the_token_at_the_first_change(service, visit):
    page = visit(service.url)
    page.get_by_label("Mains hum").select_option("60")
    expect(page.locator("#detect output")).to_contain_text("token")
    expect(page.get_by_label("Mains hum")).to_have_value("auto")
    for token in ("wrong", service.token):
        page.get_by_label("Token").fill(token)
        page.keyboard.press("Enter")
        expect(page.locator("#unlock output")).to_have_text("That is not the token." if token == "wrong" else "")
    expect(button(page, "Lock")).to_be_visible()
    page.get_by_label("Mains hum").select_option("60")
    eventually(lambda: service.lab.ask("status")["settings"]["detect"]["mains"] == 60)


def test_lock_locks_every_tab(service, visit):
    page = visit(f"{service.url}#token={service.token}")
    expect(button(page, "Lock")).to_be_visible()
    (other := page.context.new_page()).goto(service.url)
    expect(button(other, "Lock")).to_be_visible()
    button(page, "Lock").click()
    expect(button(other, "Unlock")).to_be_visible()
    arming = "import('/static/js/api.js').then((api) => api.send('POST', 'arm')).catch((error) => error.code)"
    assert other.evaluate(arming) == "token"


def test_beyond_loopback_everything_needs_the_token(exposed):
    for method, path in ROUTES:
        assert exposed.call(method, path).status == (200 if path == "/api/session" else 401), path
    assert exposed.handshake() == 401
    assert exposed.get("/api/takes", Host="emg.example.org", X_Token=exposed.token).status == 200
    assert exposed.get("/api/takes", Host="other.example.org", X_Token=exposed.token).status == 403


def test_the_cookie_allows_looking_but_no_change(exposed):
    assert "Set-Cookie" not in exposed.call("POST", "/api/session", X_Token="wrong").headers
    cookie = exposed.call("POST", "/api/session", X_Token=exposed.token).headers["Set-Cookie"].partition(";")[0]
    assert exposed.handshake(Cookie=cookie) == 101
    assert exposed.call("POST", "/api/relearn", Cookie=cookie, X_Token=cookie.partition("=")[2]).status == 401


def test_the_printed_address_opens_the_page_and_then_hides_the_token(exposed, visit):
    expect(visit(exposed.url).locator(".veil")).to_contain_text("Locked")
    page = visit(exposed.address)
    expect(page.get_by_role("alert")).to_contain_text("emgrt is not running")
    assert exposed.token not in page.url
    go(page, "Review")
    expect(page.get_by_text("There are no takes yet")).to_be_visible()


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "192.0.2.7"])
def test_any_other_address_gets_a_token(host):
    access = Access(WebSettings(host=host), None)
    assert not access.may_look("", "")
    assert access.may_change(access.token)
    assert all(map(access.knows_host, ["192.0.2.7:8556", socket.gethostname()]))
    assert not access.knows_host("other.example.org")


def test_bad_start_ups_are_explained(lab, service):
    (lab.folder / "short").write_text("abc\n")
    assert "16-200" in lab.run("web", "--port=0", "--folder=takes", "--token-file=short", status=78)[1]
    assert "in use" in lab.run("web", "--port", service.port, "--folder=takes", status=1)[1]
    assert "web.host" in lab.run("web", "--set=web.host=pi", status=78)[1]
