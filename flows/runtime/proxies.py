"""Keeping the calls to a Prefect server on loopback away from a web proxy, while all others still use it."""

import os
import sys
import urllib.request

_LOOPBACK = "127.0.0.1"


def _system_exceptions() -> list[str]:
    """The hosts that the settings of Windows or macOS reach with no proxy."""
    if sys.platform == "win32":
        import winreg

        settings = r"Software\Microsoft\Windows\CurrentVersion\Internet Settings"
        try:
            with winreg.OpenKey(winreg.HKEY_CURRENT_USER, settings) as key:
                return str(winreg.QueryValueEx(key, "ProxyOverride")[0]).split(";")
        except OSError:
            return []
    if sys.platform == "darwin":
        import _scproxy

        return list(_scproxy._get_proxy_settings().get("exceptions", ()))
    return []


def _as_no_proxy(exceptions: list[str]) -> list[str]:
    """`no_proxy` knows hosts and domains, and no other wildcard or range."""
    hosts = (host.strip().removeprefix("*") for host in exceptions)
    return [host for host in hosts if host and not set(host) & set("*<>/[")]


def bypass_proxy_for_loopback() -> None:
    """Prefect's client can be told so only by `no_proxy`.

    Once that is set, Python no longer reads the proxy of Windows or macOS. So that is put in the environment too.
    """
    proxies = urllib.request.getproxies()
    hosts = [host.strip() for host in proxies.pop("no", "").split(",") if host.strip()]
    if not proxies or "*" in hosts or _LOOPBACK in hosts:
        return
    if not urllib.request.getproxies_environment():
        os.environ |= {f"{scheme}_proxy": address for scheme, address in proxies.items()}
        hosts = _as_no_proxy(_system_exceptions())
    os.environ |= dict.fromkeys(("no_proxy", "NO_PROXY"), ",".join([*hosts, _LOOPBACK]))
