"""These are Django's own views. The gateway is routed before them, in `asgi.py`."""

from django.http import HttpRequest, JsonResponse
from django.urls import path


def me(request: HttpRequest) -> JsonResponse:
    return JsonResponse({"name": request.user.get_username()})


urlpatterns = [path("me", me)]
