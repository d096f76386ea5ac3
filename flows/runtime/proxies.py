"""Keeping the calls to a Prefect server on loopback away from a web proxy, while all others still use it."""

import os
import urllib.request

_LOOPBACK = "127.0.0.1"


def bypass_proxy_for_loopback() -> None:
    """Add loopback to `NO_PROXY`, which is the only way to tell Prefect's client.

    Once that is set, Python no longer reads the proxy of Windows or macOS. So that is put in the environment too.
    """
    proxies = urllib.request.getproxies()
    hosts = [host.strip() for host in proxies.pop("no", "").split(",") if host.strip()]
    if not proxies or "*" in hosts or _LOOPBACK in hosts:
        return
    os.environ |= {f"{scheme}_proxy": address for scheme, address in proxies.items()}
    os.environ |= dict.fromkeys(("no_proxy", "NO_PROXY"), ",".join([*hosts, _LOOPBACK]))
