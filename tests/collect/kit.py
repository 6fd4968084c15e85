"""`gemhost collect` as a user runs it, on scripted machines that live in a thread."""

import contextlib
import glob
import json
import os
import re
import subprocess
import sys
import threading
import urllib.error
import urllib.request

import trio
from prometheus_client.parser import text_string_to_metric_families

import gemhost

from .. import kills_kit
from ..kit import ask_to_stop
from ..plant import CEID, Plant
from ..wire import ls, u4
from .servers import PATIENCE, wait_for

PLAN = f'events = {{ {CEID} = ["Count", 2] }}'


class Machine(kills_kit.Machine):
    write = Plant.write  # its events may have any values


def fetch(url):
    try:
        response = urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url, timeout=PATIENCE)
    except urllib.error.HTTPError as error:
        response = error
    with response:
        return response.status, response.read().decode()


def samples_in(text):
    """By name and the values of the labels, in the order of the labels' names."""
    families = text_string_to_metric_families(text)
    return {
        (each.name.removeprefix("gemhost_"), *dict(sorted(each.labels.items())).values()): each.value
        for family in families
        for each in family.samples
    }


def numbers(records, machine="line1"):
    """Of a machine's events, after checking that each value is its variable's."""
    found = [each["data"] for each in records if (each["type"], each["machine"]) == ("event", machine)]
    assert all(data == {"Count": data["2"] - 1, "2": data["2"] // 1000 * 1000 + 2} for data in found), found
    return [data["2"] // 1000 for data in found]


class Collector:
    def __init__(self, file, log):
        self._log = log
        with log.open("wb") as errors:
            command = [sys.executable, "-m", "gemhost", "collect", file]
            self.process = subprocess.Popen(command, stderr=errors, start_new_session=True)

    @property
    def log(self):
        return self._log.read_text()

    def until(self, condition):
        def holds():
            has_ended, found = self.process.poll() is not None, condition()
            assert found or not has_ended, self.log
            return found

        return wait_for(holds, lambda: self.log)

    def said(self, pattern):
        return self.until(lambda: re.search(pattern, self.log))

    def get(self, path):
        return fetch(self.said(r"(http://\S+)/metrics")[1] + path)

    def metrics(self):
        return samples_in(self.get("/metrics")[1])

    def metric(self, *key):
        return self.metrics()[key]

    def health(self):
        code, text = self.get("/health")
        return code, json.loads(text)

    def workers(self):
        """The IDs of its outputs' processes."""
        found = subprocess.run(["ps", "-A", "-o", "ppid=,pid="], capture_output=True, text=True, check=True)
        pairs = (map(int, line.split()) for line in found.stdout.splitlines())
        return [pid for parent, pid in pairs if parent == self.process.pid]

    def stop(self, number=None):
        self.process.send_signal(number) if number else ask_to_stop(self.process)
        assert self.process.wait(PATIENCE) == 0, self.log

    def kill(self):
        self.process.kill()
        self.process.wait()


class Site(contextlib.ExitStack):
    def __init__(self, folder):
        super().__init__()
        self.folder, self.file, self.journal = folder, folder / "factory.toml", folder / "factory.db"
        self.machines, self.urls, self.collectors = {}, {}, []
        is_running = threading.Event()

        async def run():
            async with trio.open_nursery() as self._nursery:
                self._token = trio.lowlevel.current_trio_token()
                is_running.set()
                await trio.sleep_forever()

        thread = threading.Thread(target=trio.run, args=[run], daemon=True)
        thread.start()
        is_running.wait()
        self.callback(thread.join)
        self.callback(self.call, self._nursery.cancel_scope.cancel)

    def call(self, function, *arguments):
        """In the machines' thread."""
        return trio.from_thread.run_sync(function, *arguments, trio_token=self._token)

    def run(self, function, *arguments):
        return trio.from_thread.run(function, *arguments, trio_token=self._token)

    def start_soon(self, function):
        self.call(self._nursery.start_soon, function)

    def add(self, name="line1", machine=None):
        machine = self.machines[name] = machine or Machine(window=16)

        async def serve(task_status):
            async with machine.listening() as url:
                task_status.started(url)
                await trio.sleep_forever()

        self.urls[name] = self.run(self._nursery.start, serve)
        return machine

    def write(self, *, plan=PLAN, top="", options="", timers="t5 = 0.05, probe = 0.5", **outputs):
        """An output is its URL, or that and more lines."""
        lines = ['journal = "factory.db"', 'metrics = "127.0.0.1:0"', top, "[plans.main]", plan]
        for name, url in self.urls.items():
            lines += [f"[machines.{json.dumps(name)}]", f'url = "{url}"', 'plan = "main"', options]
            lines.append(f"timers = {{ {timers} }}")
        for name, output in outputs.items():
            url, *more = [output] if isinstance(output, str) else output
            lines += [f"[outputs.{name}]", f'url = "{url}"', *more]
        self.file.write_text("\n".join(lines), "utf-8")

    def launch(self):
        collector = Collector(self.file, self.folder / f"log{len(self.collectors)}")
        self.collectors.append(collector)
        self.callback(collector.kill)
        return collector

    def start(self, **settings):
        """Returns when every machine reports the usual event."""
        if not self.urls:
            self.add()
        self.write(**settings)
        collector = self.launch()
        collector.until(lambda: collector.log.count(" is ready: ") >= len(self.machines))
        collector.until(lambda: all(each.is_set_up for each in self.machines.values()))
        return collector

    def fire(self, count=1, name="line1"):
        """And wait for the acknowledgements."""
        self.call(self.machines[name].fire_many, count)
        self.wait_until_idle(name)

    def send(self, *items, name="line1"):
        """An event with these items for its report's values."""
        machine = self.machines[name]
        report = ls(u4(machine.setup.links[CEID][0]), ls(*items))
        self.post("S6F11 W", ls(u4(0), u4(CEID), ls(report)), name)

    def post(self, message, body, name="line1"):
        self.call(self.machines[name].post, message, body)
        self.wait_until_idle(name)

    def wait_until_idle(self, name):
        self.collectors[-1].until(lambda: self.call(lambda: self.machines[name].is_idle))

    def seqs(self):
        """Of all the records in the journal."""
        journal = gemhost.Journal(self.journal)
        readers = journal.events(), journal.alarms(), journal.samples(), journal.link_changes()
        return sorted(record.seq for reader in readers for record in reader)

    def resend(self, *names):
        command = [sys.executable, "-m", "gemhost", "resend", self.file, *names]
        done = subprocess.run(command, capture_output=True, text=True)
        return done.returncode, done.stdout + done.stderr

    def set_aside(self, output):
        path = self.folder / f"factory.db.{output}.set-aside.jsonl"
        return [*map(json.loads, path.read_bytes().splitlines())] if path.exists() else []


def is_alive(pid):
    """A zombie is not."""
    found = subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], capture_output=True, text=True)
    return bool(found.stdout.strip()) and not found.stdout.strip().startswith("Z")


def open_files(pid):
    """0 where the system does not show them."""
    return len(glob.glob(f"/proc/{pid}/fd/*"))


def signal_all(pids, number):
    for pid in pids:
        os.kill(pid, number)
