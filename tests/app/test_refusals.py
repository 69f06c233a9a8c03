"""Who may speak to the app, and what it keeps out of reach."""

import os
import socket
from pathlib import Path

import jobs
import pytest
from serving import serving

import mag3d_mpi as mag

SECRET = "the secret outside"


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    above = tmp_path_factory.mktemp("above")
    (folder := above / "served").mkdir()
    (above / "secret.csv").write_text(SECRET)
    jobs.write_job(above / "other", *jobs.block_job()[:2])
    jobs.write_job(folder / "job", *jobs.block_job()[:2])
    (folder / "link.csv").symlink_to(above / "secret.csv")
    (folder / "door").symlink_to(above)
    with serving(folder) as server:
        server.folder = folder
        yield server
    assert sorted(path.name for path in above.iterdir()) == ["other", "secret.csv", "served"]
    assert (above / "secret.csv").read_text() == SECRET and not list(above.glob("other/*.log"))


def test_it_listens_on_loopback_alone(served):
    rows = [row.split() for row in Path("/proc/net/tcp").read_text().splitlines()]
    assert [row[1] for row in rows if row[1].endswith(f":{served.port:04X}") and row[3] == "0A"] == [
        f"0100007F:{served.port:04X}"
    ]
    assert "choose another with --port" in jobs.run("mag3d", "app", "--no-browser", "--port", served.port, status=1)


@pytest.mark.parametrize("path", ["/", "/app.js", "/api/contents", "/file", "/nowhere"])
def test_nothing_is_served_without_the_token(served, path):
    for cookie, token in (None, {}), (f"mag3d-{served.port}=wrong", {}), (None, {"token": "é"}), (None, {"token": ""}):
        response = served.request("GET", path, headers={"Cookie": cookie}, **token)
        assert response.status == 401 and not response.headers["Set-Cookie"]


def test_the_token_gives_a_cookie_that_scripts_and_other_sites_cannot_use(served):
    response = served.request("GET", "/", headers={"Cookie": None}, token=served.token)
    assert response.status == 200 and "default-src 'none'" in response.headers["Content-Security-Policy"]
    assert {"HttpOnly", "SameSite=Strict"} <= set(response.headers["Set-Cookie"].split("; "))
    assert served.request("GET", "/", headers={"Sec-Fetch-Site": "same-site"}).status == 401


def test_another_host_or_origin_is_refused_even_with_the_token(served):
    own, other = f"127.0.0.1:{served.port}", f"127.0.0.1:{served.port + 1}"
    for name, value in (
        *(("Host", host) for host in ("elsewhere.invalid", f"elsewhere.invalid:{served.port}", other, "127.0.0.1")),
        *(("Origin", origin) for origin in ("null", "http://elsewhere.invalid", f"http://{other}", f"https://{own}")),
    ):
        assert served.request("GET", "/", headers={name: value}, token=served.token).status == 403, value
    assert served.request("GET", "/", headers={"Origin": f"http://{own}"}).status == 200


def test_no_path_or_link_leaves_the_folder(served):
    above = served.folder.parent
    for path in "../secret.csv", str(above / "secret.csv"), "link.csv", "door/secret.csv", "job/../../secret.csv":
        assert served.request("GET", "/file", path=path).status == 403
        assert served.request("PUT", "/api/upload", b"new", path=path).status == 403
        served.api("preview", {"path": path, "columns": [], "units": [], "sheet": None}, 403)
        served.api("scene", {"wanted": {"job": "job", "model": f"../{path}"}}, 422)
        served.api("controls/add", {"job": "job", "program": "mvisen", "source": os.path.join("..", path)}, 403)
        for words in (
            ["init", path, "--out", "new"],
            ["init", "job/obs.mag", f"--topo={path}", "--out", "new"],
            ["constrain", "job", "--body", path, "0", "1"],
            ["report", "job", "--out", path],
        ):
            served.api("start", {"words": words}, 403)
    for job in "..", "../other", "door/other", str(above / "other"):
        served.api("status", status=403, job=job)
        served.api("scene", {"wanted": {"job": job, "inputs": True}}, 403)
        served.api("start", {"words": ["run", job]}, 403)
        served.api("copy", {"job": "job", "to": f"{job}/copy"}, 403)
    contents = served.api("contents")
    assert "job/obs.mag" in contents["files"] and not [
        name for name in contents["files"] if "door" in name or "link" in name
    ]


@pytest.mark.parametrize("name", ["obs.mag", "maginv3d.log", ".maginv3d.sus.partial", "appraisal", "mag3d-run.log"])
def test_a_job_whose_programs_would_follow_a_link_out_is_refused(served, name):
    jobs.write_job(folder := served.folder / f"linked{name}", *jobs.block_job()[:2])
    (folder / name).unlink(missing_ok=True)
    (folder / name).symlink_to(served.folder.parent / ("other" if name == "appraisal" else "secret.csv"))
    assert name in served.api("start", {"words": ["run", folder.name]}, 403)
    served.api("scene", {"wanted": {"job": folder.name, "inputs": True}}, 403)


@pytest.mark.parametrize("line", [{"reference": r"..\..\SECRET.csv"}, {"demag": "DIP ../door/secret.csv"}])
def test_a_control_file_that_names_a_file_outside_is_refused(served, line):
    jobs.write_job(folder := served.folder / "naming", *jobs.block_job()[:2])
    jobs.control("maginv3d", folder / "maginv3d.inp", **line)
    assert "naming/maginv3d.inp:" in served.api("start", {"words": ["run", "naming"]}, 403)
    faults = [field["fault"] for form in served.api("controls", job="naming") for field in form["fields"]]
    assert sum("out of the app's folder" in fault for fault in faults) == 1


def test_a_header_beside_a_survey_may_not_lead_out(served):
    (served.folder / "grid.dat").write_text("1 2 3 4\n")
    (served.folder / "grid.dfn").symlink_to(served.folder.parent / "secret.csv")
    served.api("start", {"words": ["init", "grid.dat", "--out", "new"]}, 403)


def test_a_report_does_not_take_the_files_above_the_folder():
    mesh, survey, model = jobs.block_job()
    jobs.write_job(Path(), mesh, survey)
    Path("inner").mkdir()
    mag.write_model("inner/maginv3d.sus", model)
    with serving("inner") as server:
        server.api("start", {"words": ["report", "."]})
        assert "found no mesh" in server.wait(".", "report")["log"]
        assert "found no mesh" in server.api("scene", {"wanted": {"job": "."}}, 422)
    assert "taking" in jobs.run("mag3d", "report", "inner")


def test_only_the_offered_commands_run_and_the_folders_files_are_no_code(served):
    for words in ["app"], ["machinefile", "job/obs.mag"], [], "run", ["run", 3]:
        served.api("start", {"words": words}, 400)
    assert "--help" in served.api("start", {"words": ["run", "job", "--help"]}, 422)
    assert "ranks" in served.api("start", {"words": ["run", "job"], "ranks": "2; touch x"}, 422)
    for module in "numpy", "subprocess", "argparse":
        (served.folder / f"{module}.py").write_text("open('imported', 'w')")
    served.api("start", {"words": ["plan", "job", "--ranks", "1"]})
    assert served.wait("job", "plan")["state"] == "done" and not (served.folder / "imported").exists()


def test_an_upload_is_whole_or_absent_and_replaces_nothing(served):
    def put(body, name="new.csv", **headers):
        return served.request("PUT", "/api/upload", body, headers, path=name)

    oversized = put(b"", **{"Content-Length": str(5 * 10**9)})
    assert oversized.status == 413 and b"copy it into the folder" in oversized.body
    with socket.create_connection(("127.0.0.1", served.port)) as cut:
        head = f"PUT /api/upload?path=new.csv&token={served.token} HTTP/1.1\r\nHost: 127.0.0.1:{served.port}\r\n"
        cut.sendall(f"{head}Content-Length: 100\r\n\r\nonly this".encode())
        cut.shutdown(socket.SHUT_WR)
        assert b" 400 " in cut.recv(100)
    assert not list(served.folder.glob("*new.csv*"))
    large = b"x" * 3_000_000
    assert [put(body).status for body in (large, large, b"other")] == [200, 200, 409]
    assert (served.folder / "new.csv").read_bytes() == large
    assert served.request("POST", "/api/check", b" " * 2_000_000).status == 413


def test_a_page_in_the_folder_gets_no_share_of_the_app(served):
    (served.folder / "page.html").write_text("<script>fetch('/api/contents')</script>")
    shown, saved = (served.request("GET", "/file", path="page.html", **more) for more in ({"show": 1}, {}))
    assert shown.headers["Content-Security-Policy"].startswith("sandbox allow-scripts allow-downloads;")
    assert saved.headers["Content-Disposition"].startswith("attachment")
