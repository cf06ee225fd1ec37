"""Users of a running gateway."""
import urllib.parse


def add_user(gateway, name, role, **more):
    """Returns a token of the new user."""
    gateway.call("user.add", name=name, role=role, **more)
    return gateway.call("token.create", user=name)["token"]


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


def connect_as(gateway, name, role, **more):
    return gateway.connect(bearer(add_user(gateway, name, role, **more)))


def log_in(gateway, **form):
    return gateway.request("POST", "/login", urllib.parse.urlencode(form))


def cookie_of(response):
    assert response.status == 303, response.body
    return {"Cookie": response.headers["Set-Cookie"].split(";")[0]}


def audit(gateway):
    return [event["text"] for event in gateway.call("event.list")["events"]
            if event["name"].startswith("audit.")]
