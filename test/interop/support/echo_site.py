"""A Django site that tells what it read of a request. Run it as manage.py."""

from hashlib import sha256

from django.conf import settings
from django.core.management import execute_from_command_line
from django.http import JsonResponse
from django.urls import path

FORMS = ("multipart/form-data", "application/x-www-form-urlencoded")


def digest(data):
    return {"size": len(data), "sha256": sha256(data).hexdigest()}


def echo(request):
    if request.content_type not in FORMS:
        return JsonResponse({"type": request.content_type, **digest(request.body)})
    files = [
        {"field": field, "name": file.name, "type": file.content_type, **digest(file.read())}
        for field, group in request.FILES.lists()
        for file in group
    ]
    return JsonResponse({"fields": dict(request.POST.lists()), "files": files})


urlpatterns = [path("", echo)]
settings.configure(ROOT_URLCONF=__name__, ALLOWED_HOSTS=["127.0.0.1"], SECRET_KEY="unused")
execute_from_command_line()
