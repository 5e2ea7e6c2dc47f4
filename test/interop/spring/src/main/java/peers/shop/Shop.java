package peers.shop;

import java.time.LocalDate;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.springframework.boot.actuate.autoconfigure.security.servlet.ManagementWebSecurityAutoConfiguration;
import org.springframework.boot.autoconfigure.SpringBootApplication;
import org.springframework.boot.autoconfigure.security.servlet.SecurityAutoConfiguration;
import org.springframework.web.bind.annotation.GetMapping;
import org.springframework.web.bind.annotation.ModelAttribute;
import org.springframework.web.bind.annotation.PathVariable;
import org.springframework.web.bind.annotation.PostMapping;
import org.springframework.web.bind.annotation.RequestBody;
import org.springframework.web.bind.annotation.RequestMapping;
import org.springframework.web.bind.annotation.RequestParam;
import org.springframework.web.bind.annotation.RequestPart;
import org.springframework.web.bind.annotation.RestController;
import reactor.core.publisher.Flux;

/** Ordinary Spring handlers, for a Nest client to call. */
@SpringBootApplication(
    exclude = {SecurityAutoConfiguration.class, ManagementWebSecurityAutoConfiguration.class})
@RestController
public class Shop {
  public static class Item {
    private int price;

    public int getPrice() {
      return price;
    }

    public void setPrice(int price) {
      this.price = price;
    }
  }

  public static class Cart {
    private final Item gift = new Item();
    private final List<Item> items = new ArrayList<>();
    private final Map<String, String> notes = new HashMap<>();
    private List<String> tags;

    public Item getGift() {
      return gift;
    }

    public List<Item> getItems() {
      return items;
    }

    public Map<String, String> getNotes() {
      return notes;
    }

    public List<String> getTags() {
      return tags;
    }

    public void setTags(List<String> tags) {
      this.tags = tags;
    }
  }

  record Account(Long id) {}

  @RequestMapping("/cart")
  Cart cart(@ModelAttribute Cart cart) {
    return cart;
  }

  @GetMapping("/text")
  String text() {
    return "Grüße";
  }

  @GetMapping("/bytes")
  byte[] bytes() {
    return new byte[] {0, (byte) 255, 1};
  }

  @GetMapping("/next/{id}")
  Long next(@PathVariable Long id) {
    return id + 1;
  }

  @PostMapping("/next")
  Account next(@RequestBody Account account) {
    return new Account(account.id() + 1);
  }

  @GetMapping("/weekday")
  int weekday(@RequestParam LocalDate day) {
    return day.getDayOfWeek().getValue();
  }

  @PostMapping("/sum")
  int sum(@RequestPart List<Integer> numbers, @RequestPart Integer last) {
    return numbers.stream().reduce(last, Integer::sum);
  }

  @GetMapping("/words")
  Flux<String> words() {
    return Flux.just("one", "two");
  }
}
