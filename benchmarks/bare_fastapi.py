"""The yardstick: FastAPI validating a batch and doing nothing with it."""

from fastapi import FastAPI
from pydantic import BaseModel

Vector = tuple[float, float, float]
app = FastAPI()


class OneSecond(BaseModel):
    t: list[float]
    accel: list[Vector]
    gyro: list[Vector]


@app.post("/v1/sessions/{session_id}/samples")
async def validate(session_id: str, body: OneSecond) -> dict[str, list[int]]:
    return {"readings": []}


@app.api_route("/{anything:path}", methods=["GET", "POST"])
async def stand_in() -> dict[str, str]:
    return {"session_id": "none"}
