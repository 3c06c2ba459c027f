"""What is going on now, for whoever wants to show it. Calculations never print."""

from dataclasses import dataclass

from maintopt.formulations.control import Control


@dataclass
class Progress:
    stage: str = ""
    method: str = ""
    control: Control | None = None
    sense: int = 1

    def __str__(self) -> str:
        parts = [self.stage, self.method]
        if control := self.control:
            limit = f" of {control.time_limit:.3g}" if control.time_limit < 1e9 else ""
            parts.append(f"{control.elapsed:.0f}{limit} s")
            if control.evaluations:
                parts.append(f"{control.evaluations:,} evaluations")
            if control.logbook:
                parts.append(f"best {self.sense * control.logbook[-1]['best']:.7g}")
            if control.activity.bound is not None:
                parts.append(f"bound {self.sense * control.activity.bound:.7g}")
            parts.append(control.activity.step)
        return ", ".join(filter(None, parts))


now = Progress()
